//! Reading bits, highest first. Reads past the end give zeros, and still count in `bytes_read`.

/// A refill leaves at least this many unread bits in `word`.
const READY_BITS: u32 = 56;

#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    next_byte: usize,
    /// The bit buffer, whose highest `ready` bits are the next to be read.
    word: u64,
    ready: u32,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, next_byte: 0, word: 0, ready: 0 }
    }

    /// The number of bytes read so far, rounded up.
    pub fn bytes_read(&self) -> usize {
        self.next_byte - self.ready as usize / 8
    }

    #[inline(always)]
    fn refill(&mut self) {
        let ahead = match self
            .bytes
            .get(self.next_byte..self.next_byte.wrapping_add(8))
            .and_then(<[u8]>::first_chunk)
        {
            Some(&ahead) => u64::from_be_bytes(ahead),
            None => last_word(self.bytes, self.next_byte),
        };
        self.word |= ahead >> self.ready;
        self.next_byte = self.next_byte.wrapping_add((self.ready ^ 63) as usize / 8);
        self.ready |= READY_BITS;
    }

    #[inline(always)]
    fn skip(&mut self, count: u32) {
        self.word <<= count;
        self.ready = self.ready.wrapping_sub(count);
    }

    #[inline(always)]
    pub fn unsigned(&mut self, count: u32) -> u64 {
        self.refill();
        let value = self.word >> 1 >> (63 - count);
        self.skip(count);
        value
    }

    #[inline(always)]
    pub fn signed(&mut self, count: u32) -> i64 {
        (self.unsigned(count) as i64).wrapping_shl(64 - count).wrapping_shr(64 - count)
    }

    /// Reads a unary code: the number of zero bits before the next one bit.
    #[inline(always)]
    pub fn unary(&mut self) -> u64 {
        let mut zeros = 0;
        loop {
            self.refill();
            let run = self.word.leading_zeros().min(READY_BITS);
            zeros += u64::from(run);
            if run < READY_BITS || self.next_byte > self.bytes.len() + 8 {
                self.skip((run + 1).min(READY_BITS));
                return zeros;
            }
            self.skip(run);
        }
    }

    /// Reads a Rice code with the parameter `low_bits`, and maps 0, 1, 2, 3 to 0, -1, 1, -2.
    #[inline(always)]
    pub fn rice(&mut self, low_bits: u32) -> i64 {
        self.refill();
        let zeros = self.word.leading_zeros();
        let count = zeros.wrapping_add(low_bits + 1);
        let folded = if count <= READY_BITS {
            // The stop bit is still in `value`, where it adds one to the quotient.
            let value = self.word.wrapping_shr(count.wrapping_neg());
            self.skip(count);
            value.wrapping_add(u64::from(zeros).wrapping_sub(1) << low_bits)
        } else {
            self.unary() << low_bits | self.unsigned(low_bits)
        };
        (folded >> 1) as i64 ^ ((folded & 1) as i64).wrapping_neg()
    }
}

#[cold]
fn last_word(bytes: &[u8], start: usize) -> u64 {
    u64::from_be_bytes(std::array::from_fn(|index| bytes.get(start + index).copied().unwrap_or(0)))
}
