//! The spectra of a stage's latest blocks, made by many threads. Each segment is one batch.

use crate::convolve::method::{Blocks, History, Stage, StageStep};
use crate::parallel::{Stopped, TurnLock};
use crate::simd::{Planar, Sample};
use std::collections::VecDeque;
use std::sync::Arc;

/// The spectra of one batch: all of the first input's blocks, then the next one's.
type BatchSpectra<T> = Arc<Planar<T>>;

/// The input spectra that each segment of one signal passes to the next.
#[derive(Default)]
pub struct SharedSpectra<T> {
    oldest_first: VecDeque<BatchSpectra<T>>,
    /// Batches too old to be needed, which are reused once no thread reads them.
    retired: Vec<BatchSpectra<T>>,
}

fn new_batch<T: Sample>(stage: &Stage<T>) -> BatchSpectra<T> {
    Arc::new(Planar::zeroed(stage.routes.inputs * stage.shape.batch_blocks, stage.shape.fft_len()))
}

/// One thread's buffers for running a stage on `SharedSpectra`.
pub struct SharedDelayLine<T> {
    free: Option<BatchSpectra<T>>,
    products: Planar<T>,
}

impl<T: Sample> SharedDelayLine<T> {
    pub fn new(stage: &Stage<T>) -> Self {
        Self { free: None, products: stage.new_products() }
    }

    /// Filters a batch. It publishes the spectra before multiplying, so the next thread can go on.
    pub fn run(
        &mut self,
        stage: &Stage<T>,
        published: &TurnLock<SharedSpectra<T>>,
        turn: u64,
        mut batch: Blocks<'_, T>,
    ) -> Result<(), Stopped> {
        let is_forward =
            |step: &StageStep| matches!(step, StageStep::Begin { .. } | StageStep::Forward { .. });
        let (forward, back) = stage.steps.split_at(stage.steps.partition_point(is_forward));
        let own = self.free.take().unwrap_or_else(|| new_batch(stage));
        let mut view = HistoryView {
            batches: vec![own],
            batch_blocks: stage.shape.batch_blocks,
            unneeded_blocks: 0,
        };
        stage.run(forward, &mut batch, &mut view, &mut self.products);
        published.take(turn, |SharedSpectra { oldest_first, retired }| {
            // Before the first segment there is silence.
            if turn == 0 {
                let batches = (stage.shape.partitions - 1).div_ceil(view.batch_blocks);
                oldest_first.resize(batches, new_batch(stage));
            }
            oldest_first.extend(view.batches.pop());
            view.batches.extend(oldest_first.iter().cloned());
            self.free = retired.extract_if(.., |batch| Arc::strong_count(batch) == 1).next();
            retired.extend(oldest_first.pop_front().filter(|old| {
                // The initial silence is one batch that is queued many times: retire it only once.
                !oldest_first.front().is_some_and(|next| Arc::ptr_eq(old, next))
            }));
        })?;
        view.unneeded_blocks =
            view.batches.len() * view.batch_blocks - stage.shape.history_blocks();
        stage.run(back, &mut batch, &mut view, &mut self.products);
        Ok(())
    }
}

/// The batches that one thread sees, with its own last.
struct HistoryView<T> {
    batches: Vec<BatchSpectra<T>>,
    batch_blocks: usize,
    unneeded_blocks: usize,
}

impl<T: Sample> History<T> for HistoryView<T> {
    fn spectrum(&self, input: usize, block: usize) -> &[T] {
        let block = self.unneeded_blocks + block;
        self.batches[block / self.batch_blocks]
            .row(input * self.batch_blocks + block % self.batch_blocks)
    }

    fn new_spectrum(&mut self, input: usize, block: usize) -> &mut [T] {
        let own = self.batches.last_mut().and_then(Arc::get_mut);
        own.expect("a batch is made before it is published")
            .row_mut(input * self.batch_blocks + block)
    }
}
