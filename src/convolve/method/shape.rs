//! How a stage cuts up its signal and its taps.

use crate::fft::Fft;
use std::fmt;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub block_frames: usize,
    pub partitions: usize,
    /// A partition has as many taps as a block has frames, unless the filter is in one piece.
    pub partition_taps: usize,
    /// Blocks that go through together, so that the filter is fetched once for all of them.
    pub batch_blocks: usize,
}

impl Shape {
    pub fn whole(block_frames: usize, taps: usize) -> Self {
        Self { block_frames, partitions: 1, partition_taps: taps, batch_blocks: 1 }
    }

    pub fn partitioned(block_frames: usize, taps: usize) -> Self {
        let partitions = taps.div_ceil(block_frames);
        Self { block_frames, partitions, partition_taps: taps.min(block_frames), batch_blocks: 1 }
    }

    pub fn batch_frames(self) -> usize {
        self.batch_blocks * self.block_frames
    }

    /// The frames by which a block's convolution with one partition extends past the block.
    pub fn overlap_frames(self) -> usize {
        self.partition_taps - 1
    }

    /// The frames that the inverse transform writes past the end of a block.
    pub fn spare_frames(self) -> usize {
        self.fft_len() - self.block_frames
    }

    pub fn fft_len(self) -> usize {
        (self.block_frames + self.overlap_frames()).next_power_of_two().max(Fft::<f32>::MIN_LEN)
    }

    /// The number of blocks whose spectra a batch needs: its own, and those before it.
    pub fn history_blocks(self) -> usize {
        self.partitions - 1 + self.batch_blocks
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { block_frames, partitions, partition_taps, batch_blocks } = self;
        write!(f, "{partitions} x {partition_taps} taps in blocks of {block_frames}")?;
        if *batch_blocks > 1 { write!(f, ", {batch_blocks} at a time") } else { Ok(()) }
    }
}
