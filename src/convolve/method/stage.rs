//! Uniformly partitioned overlap-add. Every FFT convolution in blocks goes through [`Stage::run`].

use super::rows::{Blocks, Rows};
use super::shape::Shape;
use crate::convolve::filter::Routes;
use crate::fft::{BLOCKS_AT_ONCE, Fft};
use crate::simd::{Planar, Sample};
use std::ops::Range;

/// Where the spectra of a stage's input live.
pub trait History<T> {
    /// An input's spectrum for `block`, counted from the oldest of the [`Shape::history_blocks`].
    fn spectrum(&self, input: usize, block: usize) -> &[T];

    /// Where to write an input's spectrum for `block`, counted from the start of the batch.
    fn new_spectrum(&mut self, input: usize, block: usize) -> &mut [T];
}

/// A unit of a batch's work, small enough for a stream to spread the work over its calls.
#[derive(Clone, Copy)]
pub enum StageStep {
    Begin { input: usize, block: usize },
    Forward { input: usize, block: usize, tile: usize },
    Multiply { output: usize, tile: usize },
    Finish { output: usize, block: usize },
}

/// The spectra of a range of taps. It holds no signal, so threads can share it.
pub struct Stage<T> {
    pub shape: Shape,
    pub routes: Routes,
    /// All of a batch's work, in order: first the inputs', then the outputs'.
    pub steps: Vec<StageStep>,
    fft: Fft<T>,
    spectra: Planar<T>,
}

impl<T: Sample> Stage<T> {
    pub fn new(
        filters: &dyn Rows<T>,
        taps: Range<usize>,
        routes: Routes,
        shape: Shape,
        fft: Fft<T>,
    ) -> Self {
        let mut spectra = Planar::zeroed(routes.filters() * shape.partitions, fft.len());
        let partitions = (0..routes.filters())
            .flat_map(|filter| filters.channel(filter)[taps.clone()].chunks(shape.partition_taps));
        // The inverse transform's factor is divided out here, once, before any sum can overflow.
        let scale = T::nearest(2.0 / fft.len() as f64);
        let mut scaled = Vec::with_capacity(shape.partition_taps);
        for (spectrum, partition) in spectra.rows_mut().zip(partitions) {
            scaled.clear();
            scaled.extend(partition.iter().map(|&tap| tap * scale));
            fft.forward(&scaled, spectrum);
        }
        Self { shape, routes, steps: steps(routes, shape, fft.tile_count()), fft, spectra }
    }

    /// A step's relative cost: roughly the number of values that it sweeps over.
    pub fn effort(&self, step: StageStep) -> usize {
        let (len, tile) = (self.fft.len(), self.fft.tile(0).len());
        let terms = self.shape.partitions * self.routes.count() / self.routes.outputs;
        match step {
            StageStep::Begin { .. } | StageStep::Finish { .. } => 2 * len,
            StageStep::Forward { .. } => 3 * tile,
            StageStep::Multiply { .. } => (3 + terms) * tile,
        }
    }

    /// Room for the spectra of one output's batch.
    pub fn new_products(&self) -> Planar<T> {
        Planar::zeroed(self.shape.batch_blocks, self.fft.len())
    }

    /// Runs `steps` on a batch of blocks. Only a signal's last batch may be short.
    pub fn run(
        &self,
        steps: &[StageStep],
        batch: &mut Blocks<'_, T>,
        history: &mut impl History<T>,
        products: &mut Planar<T>,
    ) {
        let fft = &self.fft;
        let block_frames = self.shape.block_frames;
        let frames = batch.frames.len();
        for &step in steps {
            match step {
                StageStep::Begin { block, .. }
                | StageStep::Forward { block, .. }
                | StageStep::Finish { block, .. }
                    if block * block_frames >= frames => {}
                StageStep::Begin { input, block } => {
                    let block_input = batch.part(block * block_frames, block_frames);
                    fft.begin::<true>(
                        block_input.samples(input),
                        history.new_spectrum(input, block),
                    );
                }
                StageStep::Forward { input, block, tile } => {
                    let sums = batch.sums(input.min(self.routes.outputs - 1));
                    fft.forward_tile(history.new_spectrum(input, block), tile, sums);
                }
                StageStep::Multiply { output, tile } => {
                    let blocks = frames.div_ceil(block_frames);
                    self.multiply(output, fft.tile(tile), blocks, history, products);
                    let next = batch.later_samples(output.min(self.routes.inputs - 1));
                    for block in 0..blocks {
                        fft.inverse_tile(products.row_mut(block), tile, next);
                    }
                }
                StageStep::Finish { output, block } => {
                    let sums = &mut batch.sums(output)[block * block_frames..];
                    fft.finish(products.row(block), sums, self.shape.overlap_frames());
                }
            }
        }
    }

    /// Sets each block's product to the sum of each partition p times the input p blocks earlier.
    fn multiply(
        &self,
        output: usize,
        values: Range<usize>,
        blocks: usize,
        history: &impl History<T>,
        products: &mut Planar<T>,
    ) {
        let partitions = self.shape.partitions;
        let mut first = 0;
        while first < blocks {
            let count = if blocks - first >= BLOCKS_AT_ONCE { BLOCKS_AT_ONCE } else { 1 };
            let mut sums: [&mut [T]; BLOCKS_AT_ONCE] = Default::default();
            for (sum, product) in sums[..count].iter_mut().zip(products.rows_mut_from(first)) {
                *sum = &mut product[values.clone()];
            }
            for (earlier_routes, route) in self.routes.feeding(output).enumerate() {
                self.fft.sum_products(
                    &mut sums[..count],
                    earlier_routes > 0,
                    partitions,
                    |part| &self.spectra.row(route.filter * partitions + part)[values.clone()],
                    |block| &history.spectrum(route.input, first + block)[values.clone()],
                );
            }
            first += count;
        }
    }
}

fn steps(routes: Routes, shape: Shape, tiles: usize) -> Vec<StageStep> {
    let mut steps =
        Vec::with_capacity((routes.inputs + routes.outputs) * shape.batch_blocks * (1 + tiles));
    for input in 0..routes.inputs {
        for block in 0..shape.batch_blocks {
            steps.push(StageStep::Begin { input, block });
            steps.extend((0..tiles).map(|tile| StageStep::Forward { input, block, tile }));
        }
    }
    for output in 0..routes.outputs {
        steps.extend((0..tiles).map(|tile| StageStep::Multiply { output, tile }));
        steps.extend((0..shape.batch_blocks).map(|block| StageStep::Finish { output, block }));
    }
    steps
}
