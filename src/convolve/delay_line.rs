//! A stage on a stream: the spectra of the latest blocks, and one block's work as small steps.

use super::blocked::BlockWork;
use super::stage::Stage;
use crate::simd::{Planar, Sample};

pub struct DelayLine<T> {
    stage: Stage<T>,
    /// A ring of one spectrum per partition, for each input.
    history: Planar<T>,
    newest: usize,
    products: Planar<T>,
}

impl<T: Sample> DelayLine<T> {
    pub fn new(stage: Stage<T>) -> Self {
        let history = Planar::zeroed(stage.routes.inputs * stage.shape.partitions, stage.fft.len());
        let products = Planar::zeroed(stage.routes.outputs, stage.fft.len());
        Self { stage, history, newest: 0, products }
    }
}

/// Each input begins its transform; each tile goes forward, through the product and back; each
/// output finishes its transform.
impl<T: Sample> BlockWork<T> for DelayLine<T> {
    fn steps(&self) -> usize {
        self.stage.routes.inputs + self.stage.fft.tile_count() + self.stage.routes.outputs
    }

    fn overlap_frames(&self) -> usize {
        self.stage.shape.overlap_frames()
    }

    fn spare_frames(&self) -> usize {
        self.stage.fft.len() - self.stage.shape.block_frames
    }

    fn run(&mut self, step: usize, input: &Planar<T>, sums: &mut Planar<T>) {
        let Stage { fft, shape, routes, .. } = &self.stage;
        let slots = shape.partitions;
        if step == 0 {
            self.newest = self.newest.checked_sub(1).unwrap_or(slots - 1);
        }
        let newest = self.newest;
        let Some(tile) = step.checked_sub(routes.inputs) else {
            return fft.begin(input.row(step), self.history.row_mut(step * slots + newest));
        };
        if let Some(output) = tile.checked_sub(fft.tile_count()) {
            return fft.finish(
                self.products.row(output),
                sums.row_mut(output),
                shape.overlap_frames(),
            );
        }
        for input in 0..routes.inputs {
            fft.forward_tile(self.history.row_mut(input * slots + newest), tile);
        }
        let spectra = &self.history;
        let history = |input| {
            (newest..slots).chain(0..newest).map(move |slot| spectra.row(input * slots + slot))
        };
        for (output, product) in self.products.rows_mut().enumerate() {
            self.stage.output_tile(output, tile, history, product);
        }
    }

    fn reset(&mut self) {
        self.history.clear();
        self.products.clear();
        self.newest = 0;
    }
}
