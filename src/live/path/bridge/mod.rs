//! Carrying sound from the input's clock to the output's, at a steady delay.
//!
//! While the clocks agree, samples pass untouched. Once they are seen to drift apart, a resampler
//! joins in. After a dropout the queue is cut or padded back to its target.

mod drift;
mod governor;

use super::PIECE_FRAMES;
use super::meters::{Counter, Meters};
use super::resampler::{Resampler, SHORT_SINC_FRAMES};
use governor::{Governor, Observation, Order};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;
use std::time::Duration;

const RING_SECONDS: usize = 4;

/// A ring whose pages are all in memory already.
pub fn ring(samples: usize) -> (HeapProd<f32>, HeapCons<f32>) {
    let mut ring = HeapRb::new(samples);
    ring.push_iter(std::iter::repeat(0.0));
    ring.clear();
    ring.split()
}

#[derive(Default)]
struct LastPush {
    time_ns: Counter,
    frames: Counter,
}

/// The input callback's end.
pub struct Inlet {
    ring: HeapProd<f32>,
    channels: usize,
    last_push: Arc<LastPush>,
}

/// The output callback's end.
pub struct Outlet {
    ring: HeapCons<f32>,
    channels: usize,
    input_hz: f64,
    output_hz: f64,
    last_push: Arc<LastPush>,
    meters: Arc<Meters>,
    governor: Governor,
    resampler: Resampler,
    resampling: bool,
    /// The latest frames that passed untouched, for the resampler to join on to.
    played: Vec<f32>,
    scratch: Vec<f32>,
    padding_frames: usize,
}

pub fn bridge(
    channels: usize,
    input_hz: u32,
    output_hz: u32,
    meters: Arc<Meters>,
) -> (Inlet, Outlet) {
    let (producer, consumer) = ring(RING_SECONDS * input_hz.max(48_000) as usize * channels);
    let last_push = Arc::<LastPush>::default();
    let outlet = Outlet {
        ring: consumer,
        channels,
        input_hz: input_hz.into(),
        output_hz: output_hz.into(),
        last_push: last_push.clone(),
        meters,
        governor: Governor::new(input_hz != output_hz),
        resampler: Resampler::new(channels, input_hz, output_hz, SHORT_SINC_FRAMES),
        resampling: input_hz != output_hz,
        played: vec![0.0; SHORT_SINC_FRAMES * channels],
        scratch: vec![0.0; PIECE_FRAMES * channels],
        padding_frames: 0,
    };
    (Inlet { ring: producer, channels, last_push }, outlet)
}

impl Inlet {
    /// Takes one callback's samples. If the ring is full, the outlet will count the dropout.
    pub fn push(&mut self, samples: impl Iterator<Item = f32>, frames: usize, now: Duration) {
        if self.ring.vacant_len() >= frames * self.channels {
            self.ring.push_iter(samples);
        }
        self.last_push.time_ns.set(now.as_nanos() as u64);
        self.last_push.frames.set(frames as u64);
    }
}

impl Outlet {
    /// Starts a callback of `frames`. Returns whether the sound has begun.
    pub fn begin(&mut self, frames: usize, now: Duration) -> bool {
        let seconds = frames as f64 / self.output_hz;
        let observation = Observation {
            queued: self.queued_frames() as f64 / self.input_hz
                + self.padding_frames as f64 / self.output_hz,
            since_push: now
                .saturating_sub(Duration::from_nanos(self.last_push.time_ns.get()))
                .as_secs_f64(),
            push: self.last_push.frames.get() as f64 / self.input_hz,
            pull: seconds,
        };
        match self.governor.observe(observation) {
            Order::Play => {}
            Order::Wait => self.padding_frames = frames,
            Order::Shift { seconds: excess @ 0.0.. } => {
                self.ring.skip(
                    self.queued_frames().min((excess * self.input_hz).round() as usize)
                        * self.channels,
                );
            }
            Order::Shift { seconds } => {
                self.padding_frames += (-seconds * self.output_hz).round() as usize
            }
        }
        if self.governor.drifting
            && !self.resampling
            && self.queued_frames() >= self.resampler.lookahead_frames()
        {
            self.resampler
                .join(&self.played, &mut self.scratch, |ahead| _ = self.ring.pop_slice(ahead));
            self.resampling = true;
        }
        let mut held_seconds = 0.0;
        if self.resampling {
            self.resampler.set_speedup(self.governor.drift.speedup(seconds));
            held_seconds = self.resampler.lookahead_frames() as f64 / self.input_hz;
        }
        self.meters.queue_ns.set(((self.governor.target() + held_seconds) * 1e9) as u64);
        self.meters.dropouts.set(self.governor.dropouts);
        self.governor.started
    }

    /// Gives the callback's next piece.
    pub fn read(&mut self, piece: &mut [f32]) {
        piece.fill(0.0);
        let padded = self.padding_frames.min(piece.len() / self.channels);
        self.padding_frames -= padded;
        let piece = &mut piece[padded * self.channels..];
        if piece.is_empty() {
            return;
        }
        let needed = if self.resampling {
            self.resampler.samples_needed(piece.len() / self.channels)
        } else {
            piece.len()
        };
        if self.ring.occupied_len() < needed {
            self.governor.ran_dry();
        } else if self.resampling {
            self.resampler.process(piece, |input| _ = self.ring.pop_slice(input));
        } else {
            self.ring.pop_slice(piece);
            let kept = self.played.len().saturating_sub(piece.len());
            let fresh = self.played.len() - kept;
            self.played.copy_within(fresh.., 0);
            self.played[kept..].copy_from_slice(&piece[piece.len() - fresh..]);
        }
    }

    fn queued_frames(&self) -> usize {
        self.ring.occupied_len() / self.channels
    }
}
