//! A frame's CRC, and the MD5 sum of a stream's samples, which one thread has to take in order.

use crate::audio::Encoding;
use anyhow::{Result, ensure};
use symphonia::core::checksum::{Crc16Ansi, Md5};
use symphonia::core::io::Monitor;

pub fn crc16(bytes: &[u8]) -> u16 {
    let mut checksum = Crc16Ansi::new(0);
    checksum.process_buf_bytes(bytes);
    checksum.crc()
}

pub struct Checksum {
    expected: [u8; 16],
    bits: u32,
    md5: Md5,
}

impl Checksum {
    pub fn new(expected: [u8; 16], bits: u32) -> Self {
        Self { expected, bits, md5: Md5::default() }
    }

    /// Adds samples that are already in the sum's layout, as `FrameDecoder` gives them.
    pub fn add(&mut self, samples: &[u8]) {
        self.md5.process_buf_bytes(samples);
    }

    /// Adds samples stored in another `encoding`, which must hold them exactly.
    pub fn add_encoded(&mut self, encoding: Encoding, samples: &[u8]) {
        let full_scale = 2_f64.powi(self.bits as i32 - 1);
        let width = self.bits.div_ceil(8) as usize;
        let integers = samples.chunks_exact(encoding.bytes()).flat_map(|sample| {
            ((encoding.value(sample) * full_scale) as i32).to_le_bytes().into_iter().take(width)
        });
        self.add(&integers.collect::<Vec<_>>());
    }

    pub fn check(&self) -> Result<()> {
        ensure!(self.md5.md5() == self.expected, "it is damaged: its checksum is wrong");
        Ok(())
    }
}
