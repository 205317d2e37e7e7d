//! Between calls of any length and work that comes in whole blocks.

use super::convolver::Section;
use super::routes::Routes;
use crate::simd::{Planar, Sample};
use std::mem::swap;

/// The product of one block and a filter, as a fixed sequence of steps.
pub trait BlockWork<T>: Send + Sync {
    fn steps(&self) -> usize;

    /// How far the product reaches past its block.
    fn overlap_frames(&self) -> usize;

    /// How far past its block the work may write.
    fn spare_frames(&self) -> usize {
        self.overlap_frames()
    }

    /// The steps together add the product to the overlap that `sums` starts with, and replace
    /// whatever follows it.
    fn run(&mut self, step: usize, input: &Planar<T>, sums: &mut Planar<T>);

    fn reset(&mut self);
}

/// When a block's work is done.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Pace {
    /// In the call that completes the block. The output is one block late.
    AtOnce,
    /// Evenly while the next block comes in. The output is two blocks late.
    Spread,
}

/// One block of input and one of output.
struct Blocks<T> {
    input: Planar<T>,
    output: Planar<T>,
}

pub struct Blocked<T, W> {
    worker: Worker<T, W>,
    /// What the calls read and write.
    front: Blocks<T>,
    /// What spread work reads and writes in the meantime.
    back: Option<Blocks<T>>,
    filled_frames: usize,
}

struct Worker<T, W> {
    work: W,
    sums: Planar<T>,
    steps_done: usize,
}

impl<T: Sample, W: BlockWork<T>> Blocked<T, W> {
    pub fn new(work: W, routes: Routes, block_frames: usize, pace: Pace) -> Self {
        let blocks = || Blocks {
            input: Planar::zeroed(routes.inputs, block_frames),
            output: Planar::zeroed(routes.outputs, block_frames),
        };
        let sums = Planar::zeroed(routes.outputs, block_frames + work.spare_frames());
        let back = (pace == Pace::Spread).then(blocks);
        Self {
            worker: Worker { work, sums, steps_done: 0 },
            front: blocks(),
            back,
            filled_frames: 0,
        }
    }
}

impl<T: Sample, W: BlockWork<T>> Worker<T, W> {
    /// Runs the steps that are due `frames` into a block. The last ones hand each output over.
    fn advance(&mut self, blocks: &mut Blocks<T>, frames: usize) {
        let (block_frames, work_steps) = (blocks.input.row_len(), self.work.steps());
        let steps = (work_steps + blocks.output.rows().len()) as u64;
        while (self.steps_done as u64 + 1) * block_frames as u64 <= steps * frames as u64 {
            if let Some(output) = self.steps_done.checked_sub(work_steps) {
                let sums = self.sums.row_mut(output);
                blocks.output.row_mut(output).copy_from_slice(&sums[..block_frames]);
                sums.copy_within(block_frames..block_frames + self.work.overlap_frames(), 0);
            } else {
                self.work.run(self.steps_done, &blocks.input, &mut self.sums);
            }
            self.steps_done += 1;
        }
    }
}

impl<T: Sample, W: BlockWork<T>> Section<T> for Blocked<T, W> {
    fn add_output(&mut self, input: &Planar<T>, output: &mut Planar<T>, frames: usize) {
        let block_frames = self.front.input.row_len();
        let mut done = 0;
        while done < frames {
            let (at, count) =
                (self.filled_frames, (block_frames - self.filled_frames).min(frames - done));
            for (block, input) in self.front.input.rows_mut().zip(input.rows()) {
                block[at..][..count].copy_from_slice(&input[done..][..count]);
            }
            for (output, block) in output.rows_mut().zip(self.front.output.rows()) {
                output[done..][..count]
                    .iter_mut()
                    .zip(&block[at..])
                    .for_each(|(sum, &value)| *sum += value);
            }
            done += count;
            self.filled_frames += count;
            if let Some(back) = &mut self.back {
                self.worker.advance(back, self.filled_frames);
            }
            if self.filled_frames == block_frames {
                match &mut self.back {
                    Some(back) => swap(&mut self.front, back),
                    None => self.worker.advance(&mut self.front, block_frames),
                }
                (self.filled_frames, self.worker.steps_done) = (0, 0);
            }
        }
    }

    fn reset(&mut self) {
        for blocks in self.back.iter_mut().chain([&mut self.front]) {
            blocks.input.clear();
            blocks.output.clear();
        }
        self.worker.work.reset();
        self.worker.sums.clear();
        (self.filled_frames, self.worker.steps_done) = (0, 0);
    }
}
