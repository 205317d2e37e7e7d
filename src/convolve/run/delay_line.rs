//! The spectra of a stage's latest blocks, in a ring that one thread owns.

use crate::convolve::method::{Blocks, History, Stage, StageStep};
use crate::simd::{Planar, Sample};
use std::ops::Range;

#[derive(Clone)]
pub struct DelayLine<T> {
    ring: Ring<T>,
    products: Planar<T>,
}

#[derive(Clone)]
struct Ring<T> {
    spectra: Planar<T>,
    slots: usize,
    past_blocks: usize,
    oldest: usize,
}

impl<T: Sample> DelayLine<T> {
    pub fn new(stage: &Stage<T>) -> Self {
        let shape = stage.shape;
        let slots = stage.shape.history_blocks();
        let spectra = Planar::zeroed(stage.routes.inputs * slots, shape.fft_len());
        let ring = Ring { spectra, slots, past_blocks: shape.partitions - 1, oldest: 0 };
        Self { ring, products: stage.new_products() }
    }

    /// Runs some of one batch's steps. After the last, the line is ready for the next batch.
    pub fn run(&mut self, stage: &Stage<T>, steps: Range<usize>, batch: &mut Blocks<'_, T>) {
        self.run_without_moving_on(stage, &stage.steps[steps.clone()], batch);
        if steps.end == stage.steps.len() {
            self.move_on(stage);
        }
    }

    /// Runs `steps` without advancing the ring, so the next batch overwrites this one's spectra.
    pub fn run_without_moving_on(
        &mut self,
        stage: &Stage<T>,
        steps: &[StageStep],
        batch: &mut Blocks<'_, T>,
    ) {
        stage.run(steps, batch, &mut self.ring, &mut self.products);
    }

    /// Advances the ring by one batch, which makes the latest spectra part of the history.
    pub fn move_on(&mut self, stage: &Stage<T>) {
        self.ring.oldest = self.ring.slot(stage.shape.batch_blocks);
    }

    /// Runs every step on each batch in `blocks`, however many there are.
    pub fn run_through(&mut self, stage: &Stage<T>, mut blocks: Blocks<'_, T>) {
        let batch_frames = stage.shape.batch_frames();
        for offset in (0..blocks.frames.len()).step_by(batch_frames) {
            self.run(stage, 0..stage.steps.len(), &mut blocks.part(offset, batch_frames));
        }
    }

    pub fn reset(&mut self) {
        self.ring.spectra.clear();
        self.products.clear();
    }
}

impl<T> Ring<T> {
    fn slot(&self, block: usize) -> usize {
        let slot = self.oldest + block;
        slot.checked_sub(self.slots).unwrap_or(slot)
    }
}

impl<T: Sample> History<T> for Ring<T> {
    fn spectrum(&self, input: usize, block: usize) -> &[T] {
        self.spectra.row(input * self.slots + self.slot(block))
    }

    fn new_spectrum(&mut self, input: usize, block: usize) -> &mut [T] {
        self.spectra.row_mut(input * self.slots + self.slot(self.past_blocks + block))
    }
}
