//! Carrying sound from the input's clock to the output's, at a steady delay.
//!
//! While the clocks agree, samples pass untouched. Once they are seen to drift apart, a resampler
//! joins in. After a dropout the queue is cut or padded back to its target.

pub mod drift;
mod governor;

use super::meters::{Counter, Meters};
use super::varispeed::Varispeed;
use governor::{BridgeAction, Governor, Observation};
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::Arc;
use std::time::Duration;

#[derive(Default)]
struct LastPush {
    time_ns: Counter,
    frames: Counter,
}

/// The input callback's end of the bridge.
pub struct Inlet {
    ring: HeapProd<f32>,
    channels: usize,
    last_push: Arc<LastPush>,
}

/// The output callback's end of the bridge.
pub struct Outlet {
    pub queue: Varispeed,
    last_push: Arc<LastPush>,
    meters: Arc<Meters>,
    /// `None` if the sound server's stream controls the latency itself.
    governor: Option<Governor>,
    padding_frames: usize,
}

pub fn bridge(
    channels: usize,
    input_hz: u32,
    output_hz: u32,
    meters: Arc<Meters>,
) -> (Inlet, Outlet) {
    let (ring, waiting) = super::ring::ring(4 * input_hz.max(48_000) as usize * channels);
    let queue = Varispeed::new(waiting, channels, input_hz, output_hz);
    let (last_push, governor) =
        (Arc::<LastPush>::default(), Some(Governor::new(input_hz != output_hz)));
    let outlet =
        Outlet { queue, last_push: last_push.clone(), meters, governor, padding_frames: 0 };
    (Inlet { ring, channels, last_push }, outlet)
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
    /// Turns off latency control, for an output that plays input as soon as it arrives.
    pub fn ungoverned(self) -> Self {
        Self { governor: None, ..self }
    }

    /// Adjusts the queue for an output callback of `frames`. Returns false while it first fills.
    pub fn begin(&mut self, frames: usize, now: Duration) -> bool {
        let Self { queue, governor: Some(governor), .. } = self else { return true };
        let seconds = frames as f64 / queue.output_hz;
        let observation = Observation {
            queued: queue.queued_frames() as f64 / queue.input_hz
                + self.padding_frames as f64 / queue.output_hz,
            since_push: now
                .saturating_sub(Duration::from_nanos(self.last_push.time_ns.get()))
                .as_secs_f64(),
            push: self.last_push.frames.get() as f64 / queue.input_hz,
            pull: seconds,
        };
        match governor.observe(observation) {
            BridgeAction::Play => {}
            BridgeAction::Wait => self.padding_frames = frames,
            BridgeAction::Shift { seconds: excess @ 0.0.. } => {
                queue.skip((excess * queue.input_hz).round() as usize)
            }
            BridgeAction::Shift { seconds } => {
                self.padding_frames += (-seconds * queue.output_hz).round() as usize
            }
        }
        if governor.drifting {
            queue.set_speedup(governor.drift.speedup(seconds));
        }
        self.meters.queue_ns.set(((governor.target() + queue.held_seconds()) * 1e9) as u64);
        self.meters.dropouts.add(std::mem::take(&mut governor.dropouts));
        governor.started
    }

    /// Fills the callback's next piece from the queue, or with silence on an underrun.
    pub fn read(&mut self, piece: &mut [f32]) {
        piece.fill(0.0);
        let padded = self.padding_frames.min(piece.len() / self.queue.channels());
        self.padding_frames -= padded;
        let piece = &mut piece[padded * self.queue.channels()..];
        if !piece.is_empty() && !self.queue.read(piece) {
            self.governor.iter_mut().for_each(Governor::underrun);
        }
    }
}
