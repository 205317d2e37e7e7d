//! Writing bits, the highest first.

/// Every `put` stores a whole word, which needs this much room past the end.
const WORD_BYTES: usize = 8;
pub const MAX_PUT_BITS: u32 = 56;

#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    place: BitPosition,
}

#[derive(Clone, Copy, Default)]
struct BitPosition {
    whole_bytes: usize,
    /// The latest bits written. The lowest `odd_bits` of them do not fill a byte yet.
    latest: u64,
    odd_bits: u32,
}

impl BitPosition {
    #[inline(always)]
    fn put(&mut self, bytes: &mut [u8], value: u64, count: u32) {
        let filled = self.odd_bits + count;
        self.latest = self.latest << count | value;
        let word = self.latest.wrapping_shl(64 - filled).to_be_bytes();
        bytes[self.whole_bytes..self.whole_bytes + WORD_BYTES].copy_from_slice(&word);
        self.whole_bytes += filled as usize / 8;
        self.odd_bits = filled % 8;
    }
}

impl BitWriter {
    /// Empties the writer, and makes room for `most_bits`.
    pub fn restart(&mut self, most_bits: usize) {
        self.bytes.resize(self.bytes.len().max(most_bits / 8 + 2 * WORD_BYTES), 0);
        self.place = BitPosition::default();
    }

    /// Writes the lowest `count` bits of `value`.
    #[inline(always)]
    pub fn put(&mut self, value: i64, count: u32) {
        self.place.put(&mut self.bytes, value as u64 & ((1 << count) - 1), count);
    }

    /// Writes each value as a Rice code: its high part in unary, and then its `low_bits`.
    #[inline(always)]
    pub fn put_rice(&mut self, values: &[u32], low_bits: u32) {
        // A local copy of the position stays in registers.
        let mut place = self.place;
        let bytes = &mut self.bytes[..];
        let stop = 1 << low_bits;
        for &value in values {
            let mut zeros = value >> low_bits;
            while zeros >= MAX_PUT_BITS - low_bits {
                let count = zeros.min(MAX_PUT_BITS);
                place.put(bytes, 0, count);
                zeros -= count;
            }
            place.put(bytes, stop | u64::from(value) & (stop - 1), zeros + 1 + low_bits);
        }
        self.place = place;
    }

    /// Pads the last byte with zeros, and returns all bytes written so far.
    pub fn padded(&mut self) -> &[u8] {
        self.put(0, (8 - self.place.odd_bits) % 8);
        &self.bytes[..self.place.whole_bytes]
    }
}
