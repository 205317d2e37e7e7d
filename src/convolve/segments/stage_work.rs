//! A stage's work on one segment.

use super::relay::{Relay, Stopped};
use crate::convolve::stage::Stage;
use crate::simd::{Planar, Sample};
use std::collections::VecDeque;
use std::iter::once;
use std::ops::Range;
use std::sync::Arc;

/// Each block's frames, and how much overlap of this segment it lands on.
fn blocks<T>(
    stage: &Stage<T>,
    frames: usize,
) -> impl Iterator<Item = (Range<usize>, usize)> + use<T> {
    let shape = stage.shape;
    (0..frames).step_by(shape.block_frames).map(move |start| {
        (
            start..frames.min(start + shape.block_frames),
            if start == 0 { 0 } else { shape.overlap_frames() },
        )
    })
}

/// With the filter in one piece, each tile goes forward and back while it is in the cache.
pub struct WholeWork<'a, T> {
    stage: &'a Stage<T>,
    spectra: Planar<T>,
    products: Planar<T>,
}

impl<'a, T: Sample> WholeWork<'a, T> {
    pub fn new(stage: &'a Stage<T>) -> Self {
        // Independent channels go one after another through the same two buffers.
        let routes = stage.routes;
        let (inputs, outputs) =
            if routes.is_parallel() { (1, 1) } else { (routes.inputs, routes.outputs) };
        Self {
            stage,
            spectra: Planar::zeroed(inputs, stage.fft.len()),
            products: Planar::zeroed(outputs, stage.fft.len()),
        }
    }

    pub fn filter(&mut self, input: &Planar<T>, frames: usize, sums: &mut Planar<T>) {
        let Self { stage, spectra, products } = self;
        let (fft, together) = (&stage.fft, products.rows().len());
        for first in (0..stage.routes.outputs).step_by(together) {
            for (block, overlap) in blocks(stage, frames) {
                for (channel, spectrum) in (first..).zip(spectra.rows_mut()) {
                    fft.begin(&input.row(channel)[block.clone()], spectrum);
                }
                for tile in 0..fft.tile_count() {
                    spectra.rows_mut().for_each(|spectrum| fft.forward_tile(spectrum, tile));
                    for (output, product) in (first..).zip(products.rows_mut()) {
                        stage.output_tile(
                            output,
                            tile,
                            |channel| once(spectra.row(channel - first)),
                            product,
                        );
                    }
                }
                for (output, product) in (first..).zip(products.rows()) {
                    fft.finish(product, &mut sums.row_mut(output)[block.start..], overlap);
                }
            }
        }
    }
}

/// The spectra of one block, a row per input.
type Spectra<T> = Arc<Planar<T>>;

#[derive(Default)]
pub struct History<T> {
    newest_first: VecDeque<Spectra<T>>,
    /// Too old to be needed, and free once no worker reads them.
    retired: Vec<Spectra<T>>,
}

/// With partitions, a segment publishes its spectra first, so that the next can go on.
pub struct PartitionedWork<'a, T> {
    stage: &'a Stage<T>,
    free: Vec<Planar<T>>,
    products: Planar<T>,
}

impl<'a, T: Sample> PartitionedWork<'a, T> {
    pub fn new(stage: &'a Stage<T>) -> Self {
        Self {
            stage,
            free: Vec::new(),
            products: Planar::zeroed(stage.routes.outputs, stage.fft.len()),
        }
    }

    pub fn filter(
        &mut self,
        history: &Relay<History<T>>,
        index: u64,
        input: &Planar<T>,
        frames: usize,
        sums: &mut Planar<T>,
    ) -> Result<(), Stopped> {
        let (stage, fft) = (self.stage, &self.stage.fft);
        let own: Vec<_> =
            blocks(stage, frames).map(|(block, _)| self.transform(input, block)).collect();
        let own_count = own.len();
        let newest_first = history.take(index, |history| {
            own.into_iter().for_each(|spectra| history.newest_first.push_front(spectra));
            let visible = Vec::from(history.newest_first.clone());
            let unread = history.retired.extract_if(.., |spectra| Arc::strong_count(spectra) == 1);
            self.free.extend(unread.take(own_count).filter_map(Arc::into_inner));
            let needed = history.newest_first.len().min(stage.shape.partitions - 1);
            history.retired.extend(history.newest_first.drain(needed..));
            visible
        })?;
        for ((block, overlap), newer) in blocks(stage, frames).zip((0..own_count).rev()) {
            let history =
                |channel| newest_first[newer..].iter().map(move |spectra| spectra.row(channel));
            for tile in 0..fft.tile_count() {
                for (output, product) in self.products.rows_mut().enumerate() {
                    stage.output_tile(output, tile, history, product);
                }
            }
            for (product, sums) in self.products.rows().zip(sums.rows_mut()) {
                fft.finish(product, &mut sums[block.start..], overlap);
            }
        }
        Ok(())
    }

    fn transform(&mut self, input: &Planar<T>, block: Range<usize>) -> Spectra<T> {
        let Stage { fft, routes, .. } = self.stage;
        let mut spectra =
            self.free.pop().unwrap_or_else(|| Planar::zeroed(routes.inputs, fft.len()));
        for (samples, spectrum) in input.rows().zip(spectra.rows_mut()) {
            fft.forward(&samples[block.clone()], spectrum);
        }
        Arc::new(spectra)
    }
}
