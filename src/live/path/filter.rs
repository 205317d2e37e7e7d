//! A convolver that can be exchanged for another while it plays.
//!
//! The input fades from the old to the new, not the output: a new filter has heard nothing, so its
//! output would start with a jolt however late its first taps come. The old one then rings out.

use super::PIECE_FRAMES;
use crate::convolve::Convolver;
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

const CROSSFADE_SECONDS: f64 = 0.05;
/// Two filters cost twice the time, so the old one's tail is faded out over no more than this.
const RING_OUT_SECONDS: f64 = 0.4;

/// The far end of a [`SwappableFilter`]. Convolvers are made and freed on its thread.
pub struct Swapper {
    incoming: HeapProd<Convolver<f32>>,
    retired: HeapCons<Convolver<f32>>,
}

impl Swapper {
    /// Frees what is done with, and says whether another can be sent.
    pub fn is_ready(&mut self) -> bool {
        self.retired.clear();
        !self.incoming.is_full()
    }

    /// The convolver must have the same channels as the first.
    pub fn send(&mut self, convolver: Convolver<f32>) {
        let sent = self.incoming.try_push(convolver);
        debug_assert!(sent.is_ok(), "it was not ready");
    }
}

pub struct SwappableFilter {
    current: Convolver<f32>,
    /// The one before, and the frames since it was replaced.
    leaving: Option<(Convolver<f32>, usize)>,
    incoming: HeapCons<Convolver<f32>>,
    retired: HeapProd<Convolver<f32>>,
    crossfade_frames: usize,
    ring_out_frames: usize,
    faded_input: Vec<f32>,
    old_output: Vec<f32>,
}

impl SwappableFilter {
    pub fn new(convolver: Convolver<f32>, rate_hz: u32) -> (Self, Swapper) {
        let ((send, incoming), (retired, receive)) =
            (HeapRb::new(1).split(), HeapRb::new(1).split());
        let filter = Self {
            faded_input: vec![0.0; PIECE_FRAMES * convolver.input_channels()],
            old_output: vec![0.0; PIECE_FRAMES * convolver.output_channels()],
            current: convolver,
            leaving: None,
            incoming,
            retired,
            crossfade_frames: (CROSSFADE_SECONDS * f64::from(rate_hz)) as usize,
            ring_out_frames: (RING_OUT_SECONDS * f64::from(rate_hz)) as usize,
        };
        (filter, Swapper { incoming: send, retired: receive })
    }

    /// Inputs and outputs.
    pub fn channels(&self) -> (usize, usize) {
        (self.current.input_channels(), self.current.output_channels())
    }

    /// Filters one interleaved piece.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) {
        if self.leaving.is_none()
            && !self.retired.is_full()
            && let Some(next) = self.incoming.try_pop()
        {
            self.leaving = Some((std::mem::replace(&mut self.current, next), 0));
        }
        let (inputs, outputs) = self.channels();
        let Some((old, age)) = &mut self.leaving else {
            return run(&mut self.current, input, output);
        };
        let (faded, old_output) =
            (&mut self.faded_input[..input.len()], &mut self.old_output[..output.len()]);
        for (index, (faded, sample)) in faded.iter_mut().zip(input).enumerate() {
            *faded = sample * ease(*age + index / inputs, self.crossfade_frames);
        }
        run(&mut self.current, faded, output);
        faded.iter_mut().zip(input).for_each(|(faded, sample)| *faded = sample - *faded);
        run(old, faded, old_output);
        for (index, (sum, sample)) in output.iter_mut().zip(old_output).enumerate() {
            let ringing = (*age + index / outputs).saturating_sub(self.crossfade_frames);
            *sum += *sample * (1.0 - ease(ringing, self.ring_out_frames));
        }
        *age += input.len() / inputs;
        if *age >= self.crossfade_frames + self.ring_out_frames.min(old.tail_frames()) {
            self.retired.push_iter(self.leaving.take().map(|(old, _)| old).into_iter());
        }
    }
}

fn run(convolver: &mut Convolver<f32>, input: &[f32], output: &mut [f32]) {
    let fitted = convolver.process_interleaved(input, output);
    debug_assert!(fitted.is_ok());
}

/// From 0 to 1 over `length` frames, with no corner at either end.
fn ease(frame: usize, length: usize) -> f32 {
    let share = (frame as f32 / length as f32).min(1.0);
    share * share * (3.0 - 2.0 * share)
}
