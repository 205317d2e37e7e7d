//! The streaming convolver.

use super::adapter::{BufferAdapter, Process};
use super::parts::PlanParts;
use crate::convolve::filter::{BufferError, Filters, SetupError};
use crate::convolve::plan::{Options, Plan};
use crate::simd::{Planar, Sample, SimdLevel};
use std::fmt;

/// Calls that must be copied go in pieces of about this length.
const PIECE_FRAMES: usize = 1024;

/// Applies an impulse response to a stream of one or more channels.
///
/// The output is the linear convolution, [`latency_frames`](Self::latency_frames) late, however the
/// stream is cut into calls. Construction allocates all that is needed. After it no method
/// but `clone` allocates, locks or blocks, so all are safe on an audio thread. A clone goes on from
/// the same state, and shares the filter's spectra.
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
#[derive(Clone)]
pub struct Convolver<T> {
    plan: Plan,
    tail_frames: usize,
    /// For each input, the filter's own delay, by which a crossfade aligns two filters.
    pub(super) onset_frames: Vec<usize>,
    pub(super) adapter: BufferAdapter<T>,
    pub(super) parts: PlanParts<T>,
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
        // A piece that ended inside a block would have that block transformed twice.
        let piece_frames =
            PIECE_FRAMES.next_multiple_of(plan.immediate_block_frames().unwrap_or(1));
        let mut convolver = Self {
            parts: PlanParts::new(&plan, filters, simd),
            plan,
            tail_frames: filters.frames() - 1,
            onset_frames: filters.onset_frames(),
            adapter: BufferAdapter::new(filters.routes, piece_frames),
        };
        // Writing every buffer now keeps its page faults off the audio thread.
        convolver.reset();
        convolver
    }

    /// The number of channels that go in.
    pub fn input_channels(&self) -> usize {
        self.adapter.routes.inputs
    }

    /// The number of channels that come out.
    pub fn output_channels(&self) -> usize {
        self.adapter.routes.outputs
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
        self.parts.reset();
    }

    /// Filters the next frames, given as one slice per channel, all of one length.
    pub fn process(
        &mut self,
        input: &[impl AsRef<[T]>],
        output: &mut [impl AsMut<[T]>],
    ) -> Result<(), BufferError> {
        self.adapter.planar(&mut self.parts, input, output)
    }

    /// Replaces the next frames, given as one slice per channel, with the filtered ones. The
    /// convolver must have as many outputs as inputs.
    pub fn process_in_place(
        &mut self,
        channels: &mut [impl AsMut<[T]>],
    ) -> Result<(), BufferError> {
        self.adapter.in_place(&mut self.parts, channels)
    }

    /// Filters the next frames, given with their channels interleaved.
    pub fn process_interleaved(
        &mut self,
        input: &[T],
        output: &mut [T],
    ) -> Result<(), BufferError> {
        self.adapter.interleaved(&mut self.parts, input, output)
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
