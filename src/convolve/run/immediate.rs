//! The first taps of a streaming filter, through the FFT with no delay.
//!
//! A call that brings a whole block gets its output at once. For any other call, the block so far
//! is padded with zeros, which is exact, as output does not depend on later input. So a block is
//! transformed once for each call that touches it.

use super::adapter::Process;
use super::delay_line::DelayLine;
use crate::convolve::method::{Blocks, Rows, RowsMut, Stage};
use crate::simd::{Planar, Sample};
use std::sync::Arc;

#[derive(Clone)]
pub struct Immediate<T> {
    stage: Arc<Stage<T>>,
    line: DelayLine<T>,
    /// The block so far, if it comes in more than one call.
    unfinished: Planar<T>,
    filled_frames: usize,
    /// The tail of the previous block's convolution, to be added to this block's.
    overlap: Planar<T>,
    sums: Planar<T>,
}

impl<T: Sample> Immediate<T> {
    pub fn new(stage: Stage<T>) -> Self {
        let routes = stage.routes;
        let shape = stage.shape;
        Self {
            line: DelayLine::new(&stage),
            stage: stage.into(),
            unfinished: Planar::zeroed(routes.inputs, shape.block_frames),
            filled_frames: 0,
            overlap: Planar::zeroed(routes.outputs, shape.overlap_frames()),
            sums: Planar::zeroed(routes.outputs, shape.fft_len()),
        }
    }

    pub fn reset(&mut self) {
        self.line.reset();
        for buffer in [&mut self.unfinished, &mut self.overlap, &mut self.sums] {
            buffer.clear();
        }
        self.filled_frames = 0;
    }
}

impl<T: Sample> Process<T> for Immediate<T> {
    fn process(&mut self, input: &dyn Rows<T>, output: &mut dyn RowsMut<T>, frames: usize) {
        let stage = &*self.stage;
        let routes = self.stage.routes;
        let (block_frames, overlap_frames) = (stage.shape.block_frames, self.overlap.row_len());
        let mut done = 0;
        while done < frames {
            let (at, count) =
                (self.filled_frames, (block_frames - self.filled_frames).min(frames - done));
            let (input, frames) = if count == block_frames {
                (input, done..done + count)
            } else {
                for channel in 0..routes.inputs {
                    let samples = &input.channel(channel)[done..][..count];
                    self.unfinished.row_mut(channel)[at..][..count].copy_from_slice(samples);
                }
                (&self.unfinished as &dyn Rows<T>, 0..at + count)
            };
            for channel in 0..routes.outputs {
                self.sums.row_mut(channel)[..overlap_frames]
                    .copy_from_slice(self.overlap.row(channel));
            }
            let mut block = Blocks { input, frames, sums: &mut self.sums, first_sum: 0 };
            self.line.run_without_moving_on(stage, &stage.steps, &mut block);
            for channel in 0..routes.outputs {
                let due = &self.sums.row(channel)[at..][..count];
                output.channel_mut(channel)[done..][..count].copy_from_slice(due);
            }
            done += count;
            self.filled_frames += count;
            if self.filled_frames == block_frames {
                for channel in 0..routes.outputs {
                    let left_over = &self.sums.row(channel)[block_frames..][..overlap_frames];
                    self.overlap.row_mut(channel).copy_from_slice(left_over);
                }
                self.line.move_on(stage);
                self.filled_frames = 0;
            }
        }
    }
}
