//! Carrying sound from one device's callback to another's, at a steady delay.

use super::delay::{Buffer, DelayController, Observation, Queue, Reserve};
use super::meters::{Counter, Meters};
use super::varispeed::Varispeed;
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::Arc;
use std::time::Duration;

const RING_SECONDS: usize = 4;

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
    queue: Varispeed,
    last_push: Arc<LastPush>,
    pub delay: DelayController,
    padding_frames: usize,
    /// If the queue has run dry, the time of the last push before that.
    dry_since_ns: Option<u64>,
}

pub fn bridge(channels: usize, input_hz: u32, output_hz: u32, buffer: Buffer) -> (Inlet, Outlet) {
    let frames = RING_SECONDS * input_hz.max(48_000) as usize;
    let (ring, queue) = Varispeed::queue(frames, channels, input_hz, output_hz);
    let last_push = Arc::<LastPush>::default();
    let outlet = Outlet {
        queue,
        last_push: last_push.clone(),
        delay: DelayController::new(Reserve::new(Queue::Own, buffer, output_hz)),
        padding_frames: 0,
        dry_since_ns: Some(0),
    };
    (Inlet { ring, channels, last_push }, outlet)
}

impl Inlet {
    /// Takes one callback's samples. If the ring is full, the outlet will count the dropout.
    pub fn push(&mut self, samples: impl Iterator<Item = f32>, frames: usize, now: Duration) {
        if self.ring.vacant_len() >= frames * self.channels {
            self.ring.push_iter(samples);
        }
        self.last_push.frames.set(frames as u64);
        self.last_push.time_ns.set(now.as_nanos() as u64);
    }
}

impl Outlet {
    /// Adjusts the queue for an output callback of `frames`.
    pub fn begin(&mut self, frames: usize, now: Duration, meters: &Meters) {
        let queue = &mut self.queue;
        let pushed_ns = self.last_push.time_ns.get();
        if self.dry_since_ns == Some(pushed_ns) {
            self.padding_frames = frames;
            return;
        }
        let seconds = frames as f64 / queue.output_hz;
        let excess_seconds = self.delay.observe(Observation {
            now: now.as_secs_f64(),
            queued: queue.queued_seconds() + self.padding_frames as f64 / queue.output_hz,
            since_input: now.saturating_sub(Duration::from_nanos(pushed_ns)).as_secs_f64(),
            periods: [self.last_push.frames.get() as f64 / queue.input_hz, seconds],
            has_run_dry: self.dry_since_ns.take().is_some(),
            is_pause: meters.is_pause(queue.output_hz),
        });
        let shift_frames = (excess_seconds.abs() * queue.output_hz).round() as usize;
        if excess_seconds < 0.0 {
            self.padding_frames += shift_frames;
        } else {
            // Silence that is still to be played is dropped before any sound is.
            let silent_frames = shift_frames.min(self.padding_frames);
            self.padding_frames -= silent_frames;
            queue.skip((shift_frames - silent_frames) as f64 / queue.output_hz);
        }
        queue.set_speedup(self.delay.speedup(seconds));
        meters.queue_ns.set(((self.delay.target() + queue.held_seconds()) * 1e9) as u64);
        meters.publish(&mut self.delay.reserve);
    }

    /// Fills the callback's next piece from the queue, or with silence if that has run dry.
    /// Returns the samples to play: none before the delay is set, which would click in a recording.
    pub fn read(&mut self, piece: &mut [f32]) -> usize {
        piece.fill(0.0);
        let padded = self.padding_frames.min(piece.len() / self.queue.channels);
        self.padding_frames -= padded;
        let rest = &mut piece[padded * self.queue.channels..];
        match rest.len() / self.queue.channels {
            0 => {}
            frames if self.queue.has(frames) => self.queue.read(rest),
            _ => self.dry_since_ns = Some(self.last_push.time_ns.get()),
        }
        if self.delay.has_started { piece.len() } else { 0 }
    }
}
