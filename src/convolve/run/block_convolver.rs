//! Buffering between calls of any length and a kernel that works in whole blocks.

use super::delay_line::DelayLine;
use crate::convolve::filter::{Filters, Routes};
use crate::convolve::method::{Blocks, Rows, RowsMut, Stage, TimeDomain};
use crate::convolve::plan::Pace;
use crate::simd::{Planar, Sample, SimdLevel, add_onto, copy_cleaned};
use std::mem::swap;
use std::sync::Arc;

#[derive(Clone)]
pub enum BlockKernel<T> {
    Stage(Arc<Stage<T>>, DelayLine<T>),
    Sliced(Filters<T>, TimeDomain<T>),
}

/// What to do with the output that is there already.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Mix {
    Replace,
    Add,
}

#[derive(Clone)]
pub struct BlockConvolver<T> {
    work: BlockKernel<T>,
    routes: Routes,
    simd: SimdLevel,
    block_frames: usize,
    overlap_frames: usize,
    /// The buffers that calls write their input to and read their output from.
    front: BlockBuffers<T>,
    /// With `Pace::Spread`, the previous block's buffers, which are worked on while `front` fills.
    back: Option<BlockBuffers<T>>,
    /// For each step of spread work, the value of `filled_frames` at which it runs.
    due_frames: Vec<usize>,
    filled_frames: usize,
    steps_done: usize,
}

#[derive(Clone)]
struct BlockBuffers<T> {
    input: Planar<T>,
    /// A block of output, the overlap after it, and room for the work to write.
    sums: Planar<T>,
}

impl<T: Sample> BlockBuffers<T> {
    fn blocks(&mut self) -> Blocks<'_, T> {
        let frames = 0..self.input.row_len();
        Blocks { input: &self.input, frames, sums: &mut self.sums, first_sum: 0 }
    }
}

impl<T: Sample> BlockConvolver<T> {
    /// With a stage as the kernel, `block_frames` is the length of a whole batch.
    pub fn new(work: BlockKernel<T>, block_frames: usize, pace: Pace, simd: SimdLevel) -> Self {
        let (routes, overlap_frames, spare_frames) = match &work {
            BlockKernel::Stage(stage, _) => {
                (stage.routes, stage.shape.overlap_frames(), stage.shape.spare_frames())
            }
            BlockKernel::Sliced(filters, _) => {
                (filters.routes, filters.frames() - 1, filters.frames())
            }
        };
        let buffers = || BlockBuffers {
            input: Planar::zeroed(routes.inputs, block_frames),
            sums: Planar::zeroed(routes.outputs, block_frames + spare_frames),
        };
        let (front, back) = (buffers(), (pace == Pace::Spread).then(buffers));
        let due_frames = match (&work, pace) {
            (BlockKernel::Stage(stage, _), Pace::Spread) => schedule(stage),
            _ => Vec::new(),
        };
        Self {
            work,
            routes,
            simd,
            block_frames,
            overlap_frames,
            front,
            back,
            due_frames,
            filled_frames: 0,
            steps_done: 0,
        }
    }

    pub fn process(
        &mut self,
        input: &dyn Rows<T>,
        output: &mut dyn RowsMut<T>,
        frames: usize,
        mix: Mix,
    ) {
        let mut done = 0;
        while done < frames {
            if self.filled_frames == 0 && mix == Mix::Replace && self.back.is_none() {
                done += self.pass_through(input, output, done, frames);
            }
            let at = self.filled_frames;
            let count = (self.block_frames - self.filled_frames).min(frames - done);
            for channel in 0..self.routes.inputs {
                let places = &mut self.front.input.row_mut(channel)[at..];
                copy_cleaned(self.simd, &input.channel(channel)[done..][..count], places);
            }
            for channel in 0..self.routes.outputs {
                let due = &self.front.sums.row(channel)[at..][..count];
                let places = &mut output.channel_mut(channel)[done..][..count];
                match mix {
                    Mix::Replace => places.copy_from_slice(due),
                    Mix::Add => add_onto(self.simd, due, places),
                }
            }
            done += count;
            self.filled_frames += count;
            self.run_due_steps();
            if self.filled_frames == self.block_frames {
                match &mut self.back {
                    Some(back) => swap(&mut self.front, back),
                    None => self.run_front_block(),
                }
                (self.filled_frames, self.steps_done) = (0, 0);
            }
        }
    }

    /// Takes whole blocks straight from the caller's input to the caller's output, as far as their
    /// sums fit there. Returns how many frames that was.
    fn pass_through(
        &mut self,
        input: &dyn Rows<T>,
        output: &mut dyn RowsMut<T>,
        start: usize,
        end: usize,
    ) -> usize {
        let BlockKernel::Stage(stage, line) = &mut self.work else { return 0 };
        let room = (end - start).saturating_sub(self.front.sums.row_len());
        if room < 2 * self.block_frames {
            return 0;
        }
        let frames = room - room % self.block_frames;
        let pending = self.block_frames + self.overlap_frames;
        for (channel, sums) in self.front.sums.rows().enumerate() {
            output.channel_mut(channel)[start..][..pending].copy_from_slice(&sums[..pending]);
        }
        let first_sum = start + self.block_frames;
        line.run_through(
            stage,
            Blocks { input, frames: start..start + frames, sums: output, first_sum },
        );
        for (channel, sums) in self.front.sums.rows_mut().enumerate() {
            sums[..pending]
                .copy_from_slice(&output.channel_mut(channel)[start + frames..][..pending]);
        }
        frames
    }

    fn run_front_block(&mut self) {
        let overlap = self.block_frames..self.block_frames + self.overlap_frames;
        self.front.sums.rows_mut().for_each(|sums| sums.copy_within(overlap.clone(), 0));
        match &mut self.work {
            BlockKernel::Stage(stage, line) => {
                line.run(stage, 0..stage.steps.len(), &mut self.front.blocks())
            }
            BlockKernel::Sliced(filters, product) => product.run(filters, self.front.blocks()),
        }
    }

    /// Runs the steps of spread work that are due. The first ones copy each output's overlap.
    fn run_due_steps(&mut self) {
        let (Some(back), BlockKernel::Stage(stage, line)) = (&mut self.back, &mut self.work) else {
            return;
        };
        while self.due_frames.get(self.steps_done).is_some_and(|&due| due <= self.filled_frames) {
            match self.steps_done.checked_sub(self.routes.outputs) {
                Some(step) => line.run(stage, step..step + 1, &mut back.blocks()),
                None => {
                    let overlap = &self.front.sums.row(self.steps_done)[self.block_frames..]
                        [..self.overlap_frames];
                    back.sums.row_mut(self.steps_done)[..overlap.len()].copy_from_slice(overlap);
                }
            }
            self.steps_done += 1;
        }
    }

    pub fn reset(&mut self) {
        for buffers in self.back.iter_mut().chain([&mut self.front]) {
            buffers.input.clear();
            buffers.sums.clear();
        }
        if let BlockKernel::Stage(_, line) = &mut self.work {
            line.reset();
        }
        (self.filled_frames, self.steps_done) = (0, 0);
    }
}

/// The frame at which each step is due: the middle of its share of the block. So a heavy step gets
/// a call to itself, and stages whose blocks end together do their heaviest steps apart.
fn schedule<T: Sample>(stage: &Stage<T>) -> Vec<usize> {
    let fetches = std::iter::repeat_n(stage.shape.overlap_frames(), stage.routes.outputs);
    let efforts = fetches.chain(stage.steps.iter().map(|&step| stage.effort(step)));
    let frames_per_effort =
        stage.shape.batch_frames() as f64 / efforts.clone().sum::<usize>() as f64;
    let middles = efforts.scan(0, |spent, effort| {
        *spent += effort;
        Some(*spent - effort / 2)
    });
    middles.map(|middle| (middle as f64 * frames_per_effort) as usize).collect()
}
