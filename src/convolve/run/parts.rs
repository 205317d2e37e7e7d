//! A plan's parts, each of which applies a range of the taps to a stream.

use super::adapter::Process;
use super::block_convolver::{BlockConvolver, BlockKernel, Mix};
use super::delay_line::DelayLine;
use super::head::DirectHead;
use super::immediate::Immediate;
use crate::convolve::filter::Filters;
use crate::convolve::method::sliced::SlicedProduct;
use crate::convolve::method::{Rows, RowsMut, Stage, TimeDomain};
use crate::convolve::plan::{Layer, Pace, Plan};
use crate::fft::Fft;
use crate::simd::{Sample, SimdLevel};
use std::sync::Arc;

/// The frames between steps of spread work, roughly. Shorter steps would read the spectra in runs
/// that are too short for the CPU to prefetch.
const FRAMES_PER_STEP: usize = 1024;

#[derive(Clone)]
pub struct PlanParts<T> {
    /// At most one of `head` and `immediate` takes the first taps, with no delay.
    head: Option<DirectHead<T>>,
    immediate: Option<Immediate<T>>,
    in_blocks: Vec<BlockConvolver<T>>,
    /// Whether it has had a call since it was last reset.
    pub is_used: bool,
}

impl<T: Sample> PlanParts<T> {
    pub fn new(plan: &Plan, filters: &Filters<T>, simd: SimdLevel) -> Self {
        let all_taps = filters.frames();
        let mut parts = Self { head: None, immediate: None, in_blocks: Vec::new(), is_used: false };
        match *plan {
            Plan::Direct => parts.head = Some(DirectHead::new(filters, all_taps, simd)),
            Plan::Sliced { slicing, block_frames } => {
                let product = SlicedProduct::new(slicing, all_taps.min(block_frames), simd);
                let work = BlockKernel::Sliced(filters.clone(), TimeDomain::Sliced(product.into()));
                parts.in_blocks.push(BlockConvolver::new(work, block_frames, Pace::AtOnce, simd));
            }
            Plan::Uniform(shape) => {
                parts.add(Layer { taps: 0..all_taps, shape, pace: Pace::AtOnce }, filters, simd);
            }
            Plan::Layered { head_taps, ref stages } => {
                parts.head = (head_taps > 0).then(|| DirectHead::new(filters, head_taps, simd));
                stages.iter().for_each(|layer| parts.add(layer.clone(), filters, simd));
            }
        }
        parts
    }

    fn add(&mut self, Layer { taps, shape, pace }: Layer, filters: &Filters<T>, simd: SimdLevel) {
        let tiles = match pace {
            Pace::Immediate | Pace::AtOnce => 1,
            Pace::Spread => shape.block_frames * shape.partitions.div_ceil(8) / FRAMES_PER_STEP,
        };
        let fft = Fft::new(shape.fft_len(), simd).with_tiles(tiles);
        let stage = Stage::new(&filters.taps, taps, filters.routes, shape, fft);
        if pace == Pace::Immediate {
            self.immediate = Some(Immediate::new(stage));
        } else {
            let line = DelayLine::new(&stage);
            let work = BlockKernel::Stage(Arc::new(stage), line);
            self.in_blocks.push(BlockConvolver::new(work, shape.batch_frames(), pace, simd));
        }
    }

    pub fn reset(&mut self) {
        self.head.iter_mut().for_each(DirectHead::reset);
        self.immediate.iter_mut().for_each(Immediate::reset);
        self.in_blocks.iter_mut().for_each(BlockConvolver::reset);
        self.is_used = false;
    }
}

impl<T: Sample> Process<T> for PlanParts<T> {
    /// The first part writes the output, and the others add to it.
    fn process(&mut self, input: &dyn Rows<T>, output: &mut dyn RowsMut<T>, frames: usize) {
        self.is_used = true;
        let mut mix = Mix::Add;
        match (&mut self.head, &mut self.immediate) {
            (Some(head), _) => head.process(input, output, frames),
            (_, Some(immediate)) => immediate.process(input, output, frames),
            (None, None) => mix = Mix::Replace,
        }
        for part in &mut self.in_blocks {
            part.process(input, output, frames, mix);
            mix = Mix::Add;
        }
    }
}
