//! The streaming convolver: a plan's sections, summed.

use super::blocked::{Blocked, Pace};
use super::delay_line::DelayLine;
use super::direct::{Head, SLACK};
use super::filters::Filters;
use super::plan::{Layer, Plan};
use super::sliced::{SlicedProduct, SlicedWork};
use super::stage::Stage;
use super::{BufferError, Options, SetupError};
use crate::fft::Fft;
use crate::simd::{Planar, Sample, SimdLevel};
use std::fmt;

/// Calls are cut into pieces of at most this length.
pub const PIECE_FRAMES: usize = 1024;
/// Spread work takes a step about this often.
const FRAMES_PER_STEP: usize = 512;

/// A range of a filter's taps at work on a stream.
pub trait Section<T>: Send + Sync {
    /// Takes the next `frames` of input, and adds its share to as many of the output.
    fn add_output(&mut self, input: &Planar<T>, output: &mut Planar<T>, frames: usize);

    fn reset(&mut self);
}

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
    sections: Vec<Box<dyn Section<T>>>,
    input: Planar<T>,
    output: Planar<T>,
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
            sections: sections(&plan, filters, simd),
            plan,
            tail_frames: filters.frames() - 1,
            input: Planar::zeroed(filters.routes.inputs, PIECE_FRAMES),
            output: Planar::zeroed(filters.routes.outputs, PIECE_FRAMES + SLACK),
        };
        // Writing every buffer now keeps its page faults off the audio thread.
        convolver.reset();
        convolver
    }

    /// The number of channels that go in.
    pub fn input_channels(&self) -> usize {
        self.input.rows().len()
    }

    /// The number of channels that come out.
    pub fn output_channels(&self) -> usize {
        self.output.rows().len()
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
        self.sections.iter_mut().for_each(|section| section.reset());
    }

    /// Filters the next frames, given as one slice per channel, all of one length.
    pub fn process(
        &mut self,
        input: &[impl AsRef<[T]>],
        output: &mut [impl AsMut<[T]>],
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
        self.run(
            frames,
            |channel, start, piece| copy_cleaned(input[channel].as_ref()[start..].iter(), piece),
            |channel, start, piece| {
                output[channel].as_mut()[start..][..piece.len()].copy_from_slice(piece)
            },
        );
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
        self.run(
            frames,
            |channel, start, piece| {
                copy_cleaned(input[start * inputs + channel..].iter().step_by(inputs), piece)
            },
            |channel, start, piece| {
                let places = output[start * outputs + channel..].iter_mut().step_by(outputs);
                places.zip(piece).for_each(|(place, &sample)| *place = sample);
            },
        );
        Ok(())
    }

    /// `read` and `write` each get a channel, the frame at which a piece starts, and the piece.
    pub(super) fn run(
        &mut self,
        frames: usize,
        mut read: impl FnMut(usize, usize, &mut [T]),
        mut write: impl FnMut(usize, usize, &[T]),
    ) {
        for start in (0..frames).step_by(PIECE_FRAMES) {
            let count = PIECE_FRAMES.min(frames - start);
            self.input
                .rows_mut()
                .enumerate()
                .for_each(|(channel, row)| read(channel, start, &mut row[..count]));
            self.output
                .rows_mut()
                .for_each(|row| row[..count.next_multiple_of(SLACK)].fill(T::ZERO));
            for section in &mut self.sections {
                section.add_output(&self.input, &mut self.output, count);
            }
            self.output
                .rows()
                .enumerate()
                .for_each(|(channel, row)| write(channel, start, &row[..count]));
        }
    }
}

impl<T> fmt::Debug for Convolver<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Convolver")
            .field("plan", &format_args!("{}", self.plan))
            .finish_non_exhaustive()
    }
}

fn copy_cleaned<'a, T: Sample>(samples: impl Iterator<Item = &'a T>, piece: &mut [T]) {
    piece.iter_mut().zip(samples).for_each(|(place, sample)| *place = sample.cleaned());
}

fn sections<T: Sample>(
    plan: &Plan,
    filters: &Filters<T>,
    simd: SimdLevel,
) -> Vec<Box<dyn Section<T>>> {
    let (routes, frames) = (filters.routes, filters.frames());
    let head = |taps| Box::new(Head::new(filters, taps, simd)) as Box<dyn Section<T>>;
    let stage = |Layer { taps, shape, pace }: Layer| {
        let steps = if pace == Pace::Spread {
            shape.block_frames * shape.partitions.div_ceil(8) / FRAMES_PER_STEP
        } else {
            1
        };
        let stage =
            Stage::new(filters, taps, shape, Fft::new(shape.fft_len(), simd).with_tiles(steps));
        Box::new(Blocked::new(DelayLine::new(stage), routes, shape.block_frames, pace))
            as Box<dyn Section<T>>
    };
    match *plan {
        Plan::Direct => vec![head(frames)],
        Plan::Sliced { slicing, block_frames } => {
            let product = SlicedProduct::new(slicing, frames.min(block_frames), simd);
            let work = SlicedWork { filters: filters.clone(), product };
            vec![Box::new(Blocked::new(work, routes, block_frames, Pace::AtOnce))]
        }
        Plan::Uniform(shape) => vec![stage(Layer { taps: 0..frames, shape, pace: Pace::AtOnce })],
        Plan::Layered { head_taps, ref stages } => {
            let head = (head_taps > 0).then(|| head(head_taps));
            head.into_iter().chain(stages.iter().cloned().map(stage)).collect()
        }
    }
}
