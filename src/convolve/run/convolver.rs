//! The streaming convolver: a plan's parts, summed.

use super::blocked::{Blocked, Mix, Work};
use super::delay_line::DelayLine;
use super::head::Head;
use crate::convolve::filter::{BufferError, Filters, Routes, SetupError};
use crate::convolve::method::sliced::SlicedProduct;
use crate::convolve::method::{Rows, RowsMut, Stage};
use crate::convolve::plan::{Layer, Options, Pace, Plan};
use crate::fft::Fft;
use crate::simd::{Planar, Sample, SimdLevel};
use std::fmt;

/// Interleaved calls are sorted into channels in pieces of at most this length.
const PIECE_FRAMES: usize = 1024;
/// Spread work takes a step about this often.
const FRAMES_PER_STEP: usize = 512;

/// Applies an impulse response to a stream of one or more channels.
///
/// The output is the linear convolution, [`latency_frames`](Self::latency_frames) late, however the
/// stream is cut into calls. Construction allocates all that is needed. After it no method
/// allocates, locks or blocks, so all are safe on an audio thread.
///
/// Input samples that are infinite or not a number count as zero. So do those under −360 dB in
/// `f32`, and taps 240 dB under their filter's largest, as they would slow the CPU down.
///
/// ```
/// use irfilter::Convolver;
///
/// let echo = [1.0_f32, 0.0, 0.5];
/// let mut convolver = Convolver::new(&[echo], 2)?;
///
/// let (left, right) = ([1.0, 0.0, 0.0, 0.0], [0.0, 2.0, 0.0, 0.0]);
/// let mut output = [[0.0; 4]; 2];
/// convolver.process(&[left, right], &mut output)?;
/// assert_eq!(output, [[1.0, 0.0, 0.5, 0.0], [0.0, 2.0, 0.0, 1.0]]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Convolver<T> {
    plan: Plan,
    tail_frames: usize,
    routes: Routes,
    parts: Parts<T>,
    input_piece: Planar<T>,
    output_piece: Planar<T>,
}

/// Each applies a range of the taps.
struct Parts<T> {
    head: Option<Head<T>>,
    blocked: Vec<Blocked<T>>,
}

impl<T: Sample> Convolver<T> {
    /// A convolver with no latency. `filters` are the impulse response's channels, and shorter ones
    /// are padded with zeros. [`Routing::Auto`](crate::Routing::Auto) joins them to the inputs.
    pub fn new(filters: &[impl AsRef<[T]>], input_channels: usize) -> Result<Self, SetupError> {
        Self::with_options(filters, input_channels, Options::default())
    }

    /// Like [`new`](Self::new), with a choice of method, latency and routing.
    pub fn with_options(
        filters: &[impl AsRef<[T]>],
        input_channels: usize,
        options: Options,
    ) -> Result<Self, SetupError> {
        let filters = Filters::new(filters, input_channels, options.routing)?;
        Ok(Self::from_plan(Plan::new(&filters, options)?, &filters, options.simd))
    }

    pub(crate) fn from_plan(plan: Plan, filters: &Filters<T>, simd: SimdLevel) -> Self {
        let mut convolver = Self {
            parts: Parts::new(&plan, filters, simd),
            plan,
            tail_frames: filters.frames() - 1,
            routes: filters.routes,
            input_piece: Planar::zeroed(filters.routes.inputs, PIECE_FRAMES),
            output_piece: Planar::zeroed(filters.routes.outputs, PIECE_FRAMES),
        };
        // Writing every buffer now keeps its page faults off the audio thread.
        convolver.reset();
        convolver
    }

    /// The number of channels that go in.
    pub fn input_channels(&self) -> usize {
        self.routes.inputs
    }

    /// The number of channels that come out.
    pub fn output_channels(&self) -> usize {
        self.routes.outputs
    }

    /// The delay that the method adds to whatever the filter has itself.
    pub fn latency_frames(&self) -> usize {
        self.plan.latency_frames()
    }

    /// How long the filter rings after the last input: its length less one. To get all of the
    /// output, follow the input with this many zeros, plus the latency.
    pub fn tail_frames(&self) -> usize {
        self.tail_frames
    }

    /// Forgets the signal so far, and keeps the filter.
    pub fn reset(&mut self) {
        self.parts.head.iter_mut().for_each(Head::reset);
        self.parts.blocked.iter_mut().for_each(Blocked::reset);
        self.input_piece.clear();
        self.output_piece.clear();
    }

    /// Filters the next frames, given as one slice per channel, all of one length.
    pub fn process(
        &mut self,
        input: &[impl AsRef<[T]>],
        mut output: &mut [impl AsMut<[T]>],
    ) -> Result<(), BufferError> {
        if input.len() != self.input_channels() || output.len() != self.output_channels() {
            return Err(BufferError::ChannelCount);
        }
        let frames = input[0].as_ref().len();
        if input.iter().any(|channel| channel.as_ref().len() != frames)
            || output.iter_mut().any(|channel| channel.as_mut().len() != frames)
        {
            return Err(BufferError::FrameCount);
        }
        self.parts.process(&input, &mut output, frames);
        Ok(())
    }

    /// Filters the next frames, given with their channels interleaved.
    pub fn process_interleaved(
        &mut self,
        input: &[T],
        output: &mut [T],
    ) -> Result<(), BufferError> {
        let (inputs, outputs) = (self.input_channels(), self.output_channels());
        let frames = input.len() / inputs;
        if input.len() != frames * inputs || output.len() != frames * outputs {
            return Err(BufferError::FrameCount);
        }
        if (inputs, outputs) == (1, 1) {
            return self.process(&[input], &mut [output]);
        }
        let pieces =
            input.chunks(PIECE_FRAMES * inputs).zip(output.chunks_mut(PIECE_FRAMES * outputs));
        for (input, output) in pieces {
            for (channel, row) in self.input_piece.rows_mut().enumerate() {
                let samples = input[channel..].iter().step_by(inputs);
                row.iter_mut().zip(samples).for_each(|(place, &sample)| *place = sample);
            }
            self.parts.process(&self.input_piece, &mut self.output_piece, input.len() / inputs);
            for (channel, row) in self.output_piece.rows().enumerate() {
                let places = output[channel..].iter_mut().step_by(outputs);
                places.zip(row).for_each(|(place, &sample)| *place = sample);
            }
        }
        Ok(())
    }

    pub(crate) fn process_planar(
        &mut self,
        input: &Planar<T>,
        output: &mut Planar<T>,
        frames: usize,
    ) {
        self.parts.process(input, output, frames);
    }
}

impl<T> fmt::Debug for Convolver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Convolver")
            .field("plan", &format_args!("{}", self.plan))
            .finish_non_exhaustive()
    }
}

impl<T: Sample> Parts<T> {
    fn new(plan: &Plan, filters: &Filters<T>, simd: SimdLevel) -> Self {
        let all_taps = filters.frames();
        let stage = |Layer { taps, shape, pace }: Layer| {
            let tiles = match pace {
                Pace::AtOnce => 1,
                Pace::Spread => shape.block_frames * shape.partitions.div_ceil(8) / FRAMES_PER_STEP,
            };
            let fft = Fft::new(shape.fft_len(), simd).with_tiles(tiles);
            let stage = Stage::new(&filters.taps, taps, filters.routes, shape, fft);
            let line = DelayLine::new(&stage);
            Blocked::new(Work::Stage(Box::new(stage), line), shape.batch_frames(), pace, simd)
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
