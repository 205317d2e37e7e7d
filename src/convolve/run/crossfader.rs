//! Changing from one convolver to another while the sound plays.
//!
//! The inputs are faded, not the outputs: a new convolver has heard nothing, so its output would
//! start with a jolt, however late that is. The old one then rings out.

use super::adapter::{BufferAdapter, Process};
use super::convolver::Convolver;
use crate::convolve::filter::BufferError;
use crate::convolve::method::{OffsetRows, Rows, RowsMut};
use crate::simd::{Planar, Sample, SimdLevel, add_onto};
use std::fmt;

/// A [`Convolver`] whose impulse response can be changed while it plays, with no click.
///
/// The input fades from the old filter to the new one, and the old one rings out in full. Where one
/// filter brings the sound later than the other, as one of linear phase does, the two fades are
/// offset by that much. They are then heard at the same time, with no hole and no doubling.
///
/// Only [`new`](Self::new) allocates, and no method frees memory, locks or blocks. So make and drop
/// convolvers on another thread, as `examples/change_ir.rs` does. A change costs the time of both
/// filters until it is over.
///
/// ```
/// use irfilter::{Convolver, Crossfader};
///
/// let mut filter = Crossfader::new(Convolver::new(&[[1.0_f32]], 1)?);
/// filter.change_to(Convolver::new(&[[0.5]], 1)?, 64)?;
///
/// let mut sound = [[1.0; 100]];
/// filter.process_in_place(&mut sound)?;
/// assert!(sound[0][0] > 0.99 && sound[0][99] == 0.5);
/// assert!(filter.take_retired().is_some());
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub struct Crossfader<T> {
    adapter: BufferAdapter<T>,
    pair: Pair<T>,
}

/// The convolver that plays, and the one that it took over from.
struct Pair<T> {
    current: Convolver<T>,
    change: Option<Crossfade<T>>,
    faded_input: Planar<T>,
    old_output: Planar<T>,
    simd: SimdLevel,
}

struct Crossfade<T> {
    old: Convolver<T>,
    fade_frames: u64,
    elapsed_frames: u64,
    /// The time until both fades have ended and the old convolver is silent.
    total_frames: u64,
}

/// A change that [`Crossfader::change_to`] did not start. The old filter plays on.
#[derive(thiserror::Error)]
#[error("{cause}")]
#[non_exhaustive]
pub struct ChangeError<T> {
    /// The convolver that was offered, to be offered again or dropped on another thread.
    pub next: Convolver<T>,
    /// Why it was not taken.
    pub cause: ChangeRefusal,
}

/// Why a [`Crossfader`] does not change to a convolver.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ChangeRefusal {
    /// The new convolver has a different number of inputs or outputs.
    #[error("the new convolver has other channels than the old; make a new crossfader for it")]
    Channels,
    /// The new convolver has a different latency.
    #[error("the new convolver has another latency than the old; make both with no latency")]
    Latency,
    /// [`Crossfader::take_retired`] has not yet handed back the convolver of the change before.
    #[error(
        "an earlier change is not over; try again once take_retired has given the old convolver"
    )]
    Busy,
}

impl<T: Sample> Crossfader<T> {
    /// Goes on from the state that `convolver` is in.
    pub fn new(convolver: Convolver<T>) -> Self {
        let adapter = convolver.adapter.clone();
        // Cloning writes every page, which keeps the page faults off the audio thread.
        let piece = |channels| Planar::zeroed(channels, adapter.piece_frames()).clone();
        let faded_input = piece(adapter.routes.inputs);
        let old_output = piece(adapter.routes.outputs);
        let simd = SimdLevel::best();
        Self {
            adapter,
            pair: Pair { current: convolver, change: None, faded_input, old_output, simd },
        }
    }

    /// The convolver that plays, or that is being faded in. It tells the channels, the latency and
    /// the tail.
    pub fn current(&self) -> &Convolver<T> {
        &self.pair.current
    }

    /// Starts to fade to `next`, over `fade_frames`. About 50 ms suits most sound.
    ///
    /// The change is over once the old filter has rung out and [`take_retired`](Self::take_retired)
    /// has handed it back. A `next` that has been used is reset first, which takes time in
    /// proportion to its length; resetting it beforehand spares the audio thread that.
    #[allow(clippy::result_large_err, reason = "a box would allocate on the audio thread")]
    pub fn change_to(
        &mut self,
        mut next: Convolver<T>,
        fade_frames: usize,
    ) -> Result<(), ChangeError<T>> {
        if let Some(cause) = self.refusal_of(&next) {
            return Err(ChangeError { next, cause });
        }
        if next.parts.is_used {
            next.reset();
        }
        let old = std::mem::replace(&mut self.pair.current, next);
        let new = &self.pair.current;
        let ringing_frames = (old.latency_frames() + old.tail_frames()) as u64;
        let ends = (0..new.input_channels()).map(|input| {
            wait_frames(new, &old, input).max(wait_frames(&old, new, input) + ringing_frames)
        });
        let fade_frames = fade_frames as u64;
        let total_frames = ends.max().unwrap_or(0).saturating_add(fade_frames);
        self.pair.change = Some(Crossfade { old, fade_frames, elapsed_frames: 0, total_frames });
        Ok(())
    }

    fn refusal_of(&self, next: &Convolver<T>) -> Option<ChangeRefusal> {
        let channels = |of: &Convolver<T>| (of.input_channels(), of.output_channels());
        if channels(next) != channels(self.current()) {
            Some(ChangeRefusal::Channels)
        } else if next.latency_frames() != self.current().latency_frames() {
            Some(ChangeRefusal::Latency)
        } else {
            self.pair.change.as_ref().map(|_| ChangeRefusal::Busy)
        }
    }

    /// The old convolver, once it has rung out. Drop it on a thread that may free memory.
    pub fn take_retired(&mut self) -> Option<Convolver<T>> {
        self.pair.change.take_if(|change| change.frames_left() == 0).map(|change| change.old)
    }

    /// Forgets the signal so far. A change ends at once, and its old convolver is retired.
    pub fn reset(&mut self) {
        self.pair.current.reset();
        if let Some(change) = &mut self.pair.change {
            change.elapsed_frames = change.total_frames;
        }
    }

    /// Filters a slice for each channel, as [`Convolver::process`] does.
    pub fn process(
        &mut self,
        input: &[impl AsRef<[T]>],
        output: &mut [impl AsMut<[T]>],
    ) -> Result<(), BufferError> {
        self.adapter.planar(&mut self.pair, input, output)
    }

    /// Filters each channel where it lies, as [`Convolver::process_in_place`] does.
    pub fn process_in_place(
        &mut self,
        channels: &mut [impl AsMut<[T]>],
    ) -> Result<(), BufferError> {
        self.adapter.in_place(&mut self.pair, channels)
    }

    /// Filters interleaved frames, as [`Convolver::process_interleaved`] does.
    pub fn process_interleaved(
        &mut self,
        input: &[T],
        output: &mut [T],
    ) -> Result<(), BufferError> {
        self.adapter.interleaved(&mut self.pair, input, output)
    }
}

impl<T> Crossfade<T> {
    fn frames_left(&self) -> u64 {
        self.total_frames - self.elapsed_frames
    }

    /// The fade's progress at `frame` frames from now, if it starts `wait_frames` into the change.
    /// It rises from 0 to 1 as a smoothstep, with no corner at either end.
    fn share(&self, frame: usize, wait_frames: u64) -> f64 {
        let faded_frames = (self.elapsed_frames + frame as u64 + 1).saturating_sub(wait_frames);
        let progress = (faded_frames as f64 / (self.fade_frames as f64 + 1.0)).min(1.0);
        progress * progress * (3.0 - 2.0 * progress)
    }
}

impl<T: Sample> Process<T> for Pair<T> {
    fn process(&mut self, input: &dyn Rows<T>, output: &mut dyn RowsMut<T>, frames: usize) {
        let Self { current, change, faded_input, old_output, simd } = self;
        let Some(change) = change.as_mut().filter(|change| change.frames_left() > 0) else {
            return current.parts.process(input, output, frames);
        };
        let piece_frames = faded_input.row_len();
        for start in (0..frames).step_by(piece_frames) {
            let count = piece_frames.min(frames - start);
            let samples = |channel| &input.channel(channel)[start..][..count];
            for (channel, faded) in faded_input.rows_mut().enumerate() {
                let wait = wait_frames(current, &change.old, channel);
                scale(samples(channel), faded, |frame| change.share(frame, wait));
            }
            current.parts.process(faded_input, &mut OffsetRows { rows: output, start }, count);

            for (channel, faded) in faded_input.rows_mut().enumerate() {
                let wait = wait_frames(&change.old, current, channel);
                scale(samples(channel), faded, |frame| 1.0 - change.share(frame, wait));
            }
            change.old.parts.process(faded_input, old_output, count);
            let sounding = change.frames_left().min(count as u64);
            for (channel, ringing) in old_output.rows().enumerate() {
                let sums = &mut output.channel_mut(channel)[start..];
                add_onto(*simd, &ringing[..sounding as usize], sums);
            }
            change.elapsed_frames += sounding;
        }
    }
}

/// How long the fade of one input of `own` waits, so as to be heard together with that of `other`.
fn wait_frames<T>(own: &Convolver<T>, other: &Convolver<T>, input: usize) -> u64 {
    other.onset_frames[input].saturating_sub(own.onset_frames[input]) as u64
}

/// Writes `samples` times `gain` to `scaled`. `gain` is monotonic, so equal ends mean a constant.
fn scale<T: Sample>(samples: &[T], scaled: &mut [T], gain: impl Fn(usize) -> f64) {
    let pairs = scaled.iter_mut().zip(samples);
    if gain(0) == gain(samples.len()) {
        let steady = T::nearest(gain(0));
        pairs.for_each(|(place, &sample)| *place = sample * steady);
    } else {
        pairs.zip(0..).for_each(|((place, &sample), at)| *place = sample * T::nearest(gain(at)));
    }
}

impl<T> fmt::Debug for Crossfader<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let old = self.pair.change.as_ref().map(|change| &change.old);
        f.debug_struct("Crossfader")
            .field("current", &self.pair.current)
            .field("old", &old)
            .finish()
    }
}

/// Written out, as a derived impl would require `T: Debug`.
impl<T> fmt::Debug for ChangeError<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("ChangeError").field("next", &self.next).field("cause", &self.cause).finish()
    }
}
