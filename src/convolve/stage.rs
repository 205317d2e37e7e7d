//! The building block of FFT convolution: uniformly partitioned overlap-add.

use super::filters::Filters;
use super::routes::Routes;
use crate::fft::Fft;
use crate::simd::{Aligned, Planar, Sample};
use std::fmt;
use std::ops::Range;

/// How a stage cuts up its signal and its taps.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shape {
    pub block_frames: usize,
    pub partitions: usize,
    /// As many as a block, unless the taps are in one piece.
    pub partition_taps: usize,
}

impl Shape {
    pub fn whole(block_frames: usize, taps: usize) -> Self {
        Self { block_frames, partitions: 1, partition_taps: taps }
    }

    pub fn partitioned(block_frames: usize, taps: usize) -> Self {
        Self {
            block_frames,
            partitions: taps.div_ceil(block_frames),
            partition_taps: taps.min(block_frames),
        }
    }

    /// How far each block's product reaches past the block.
    pub fn overlap_frames(self) -> usize {
        self.partition_taps - 1
    }

    pub fn fft_len(self) -> usize {
        (self.block_frames + self.overlap_frames()).next_power_of_two().max(Fft::<f32>::MIN_LEN)
    }
}

impl fmt::Display for Shape {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { block_frames, partitions, partition_taps } = self;
        write!(f, "{partitions} x {partition_taps} taps in blocks of {block_frames}")
    }
}

/// The spectra of a range of taps. It holds no signal, so threads can share it.
pub struct Stage<T> {
    pub fft: Fft<T>,
    pub shape: Shape,
    pub routes: Routes,
    spectra: Planar<T>,
}

impl<T: Sample> Stage<T> {
    pub fn new(filters: &Filters<T>, taps: Range<usize>, shape: Shape, fft: Fft<T>) -> Self {
        let mut spectra = Planar::zeroed(filters.routes.filters() * shape.partitions, fft.len());
        let partitions = filters
            .taps
            .rows()
            .flat_map(|filter| filter[taps.clone()].chunks(shape.partition_taps));
        // The inverse transform's factor is divided out here, once.
        let scale = T::nearest(2.0 / fft.len() as f64);
        let mut scaled = Aligned::zeroed(shape.partition_taps);
        for (spectrum, partition) in spectra.rows_mut().zip(partitions) {
            scaled.iter_mut().zip(partition).for_each(|(scaled, &tap)| *scaled = tap * scale);
            fft.forward(&scaled[..partition.len()], spectrum);
        }
        Self { fft, shape, routes: filters.routes, spectra }
    }

    /// Multiplies one tile of an output's spectrum into `sum`, and starts it on its way back.
    ///
    /// `history` gives the spectra of one input's blocks, newest first.
    pub fn output_tile<'a, H: Iterator<Item = &'a [T]>>(
        &'a self,
        output: usize,
        tile: usize,
        history: impl Fn(usize) -> H,
        sum: &mut [T],
    ) {
        let (values, partitions) = (&self.fft.tile(tile), self.shape.partitions);
        let terms = self.routes.feeding(output).flat_map(|route| {
            let rows = route.filter * partitions..(route.filter + 1) * partitions;
            let pairs = history(route.input).zip(rows);
            pairs.map(|(block, row)| {
                [&block[values.clone()], &self.spectra.row(row)[values.clone()]]
            })
        });
        self.fft.sum_products(&mut sum[values.clone()], terms);
        self.fft.inverse_tile(sum, tile);
    }
}
