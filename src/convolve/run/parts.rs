//! A plan's parts, each of which applies a range of the taps to a stream.

use super::blocked::{Blocked, Mix, Work};
use super::calls::Process;
use super::delay_line::DelayLine;
use super::head::Head;
use crate::convolve::filter::Filters;
use crate::convolve::method::sliced::SlicedProduct;
use crate::convolve::method::{Rows, RowsMut, Stage};
use crate::convolve::plan::{Layer, Pace, Plan};
use crate::fft::Fft;
use crate::simd::{Sample, SimdLevel};
use std::sync::Arc;

/// Spread work takes a step about this often.
const FRAMES_PER_STEP: usize = 512;

#[derive(Clone)]
pub struct Parts<T> {
    head: Option<Head<T>>,
    blocked: Vec<Blocked<T>>,
}

impl<T: Sample> Parts<T> {
    pub fn new(plan: &Plan, filters: &Filters<T>, simd: SimdLevel) -> Self {
        let all_taps = filters.frames();
        let stage = |Layer { taps, shape, pace }: Layer| {
            let tiles = match pace {
                Pace::AtOnce => 1,
                Pace::Spread => shape.block_frames * shape.partitions.div_ceil(8) / FRAMES_PER_STEP,
            };
            let fft = Fft::new(shape.fft_len(), simd).with_tiles(tiles);
            let stage = Stage::new(&filters.taps, taps, filters.routes, shape, fft);
            let line = DelayLine::new(&stage);
            Blocked::new(Work::Stage(Arc::new(stage), line), shape.batch_frames(), pace, simd)
        };
        let (head_taps, blocked) = match *plan {
            Plan::Direct => (all_taps, Vec::new()),
            Plan::Sliced { slicing, block_frames } => {
                let product = SlicedProduct::new(slicing, all_taps.min(block_frames), simd);
                let work = Work::Sliced(filters.clone(), Box::new(product));
                (0, vec![Blocked::new(work, block_frames, Pace::AtOnce, simd)])
            }
            Plan::Uniform(shape) => {
                (0, vec![stage(Layer { taps: 0..all_taps, shape, pace: Pace::AtOnce })])
            }
            Plan::Layered { head_taps, ref stages } => {
                (head_taps, stages.iter().cloned().map(stage).collect())
            }
        };
        Self { head: (head_taps > 0).then(|| Head::new(filters, head_taps, simd)), blocked }
    }

    pub fn reset(&mut self) {
        self.head.iter_mut().for_each(Head::reset);
        self.blocked.iter_mut().for_each(Blocked::reset);
    }
}

impl<T: Sample> Process<T> for Parts<T> {
    /// The first part writes the output, and the others add to it.
    fn process(&mut self, input: &dyn Rows<T>, output: &mut dyn RowsMut<T>, frames: usize) {
        let mut mix = Mix::Replace;
        if let Some(head) = &mut self.head {
            head.process(input, output, frames);
            mix = Mix::Add;
        }
        for part in &mut self.blocked {
            part.process(input, output, frames, mix);
            mix = Mix::Add;
        }
    }
}
