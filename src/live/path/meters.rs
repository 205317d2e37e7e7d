//! What the audio threads measure, for other threads to read without locks.

use super::delay::Reserve;
use crossbeam_utils::atomic::AtomicCell;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// After this long of quiet, a gap goes unheard.
const PAUSE_SECONDS: f64 = 0.5;

#[derive(Default)]
pub struct Counter(AtomicU64);

impl Counter {
    pub fn add(&self, count: u64) {
        self.0.fetch_add(count, Relaxed);
    }

    pub fn set(&self, count: u64) {
        self.0.store(count, Relaxed);
    }

    pub fn get(&self) -> u64 {
        self.0.load(Relaxed)
    }
}

/// The highest sample magnitude since the last `take`.
#[derive(Default)]
pub struct Peak(AtomicU32);

impl Peak {
    pub fn raise(&self, magnitude: f32) {
        // Floats that are not negative sort like their bits.
        self.0.fetch_max(magnitude.to_bits(), Relaxed);
    }

    pub fn get(&self) -> f32 {
        f32::from_bits(self.0.load(Relaxed))
    }

    pub fn take(&self) -> f32 {
        f32::from_bits(self.0.swap(0, Relaxed))
    }
}

/// The health of one device's stream.
#[derive(Default)]
pub struct Heartbeat {
    pub callbacks: Counter,
    pub latency_ns: Counter,
    pub lost: AtomicCell<bool>,
    /// The stream has ended, but only as the device has another rate, or the default is another.
    pub has_changed: AtomicCell<bool>,
    /// Whether the stream's thread has got real-time priority, once it has asked.
    pub has_priority: AtomicCell<Option<bool>>,
    pub thread_id: Counter,
}

impl Heartbeat {
    pub fn beat(&self, latency: Duration) {
        self.callbacks.add(1);
        self.latency_ns.set(latency.as_nanos() as u64);
    }
}

struct Epoch(Instant);

impl Default for Epoch {
    fn default() -> Self {
        Self(Instant::now())
    }
}

#[derive(Default)]
pub struct Meters {
    epoch: Epoch,
    /// Whether the streams are closed, or only listen for a program.
    pub is_asleep: AtomicCell<bool>,
    pub input: Heartbeat,
    pub output: Heartbeat,
    pub input_peak: Peak,
    pub output_peak: Peak,
    /// The highest peak since the start, before the volume.
    pub highest_peak: Peak,
    /// The peak that the output would have had at its volume, were nothing held back.
    pub unlimited_peak: Peak,
    /// How much the filter changes the loudness.
    pub change_db: AtomicCell<f32>,
    pub is_change_measured: AtomicCell<bool>,
    /// How much louder than the input the output is, with the volume and all that is held back.
    pub heard_db: AtomicCell<f32>,
    pub frames: Counter,
    pub busy_ns: Counter,
    pub queue_ns: Counter,
    pub filter_delay_ns: Counter,
    pub dropouts: Counter,
    pub xruns: Counter,
    pub clipped_samples: Counter,
    pub unrecorded_frames: Counter,
    /// The consecutive frames of input that have been exactly zero.
    pub silent_frames: Counter,
    /// The consecutive frames of output that have been too quiet for a gap to be heard.
    pub quiet_frames: Counter,
    /// The size of buffer that the delay's controller asks for. 0 until it does.
    pub buffer_frames: Counter,
    /// The deepest reserve that a sound server has been given.
    pub reserve_frames: Counter,
    pub finished: AtomicCell<bool>,
}

impl Meters {
    /// The time on one clock shared by all callbacks, as devices' timestamps cannot be compared.
    pub fn clock(&self) -> Duration {
        self.epoch.0.elapsed()
    }

    pub fn is_pause(&self, rate_hz: f64) -> bool {
        self.quiet_frames.get() as f64 > PAUSE_SECONDS * rate_hz
    }

    /// Takes the dropouts that the `reserve` has counted, and the sizes that they have led to.
    pub fn publish(&self, reserve: &mut Reserve) {
        self.dropouts.add(std::mem::take(&mut reserve.dropouts));
        self.buffer_frames.set(reserve.buffer.frames.into());
        self.reserve_frames.set(reserve.step_frames as u64);
    }

    /// The latency from input to output, estimated from what the devices report.
    pub fn latency(&self) -> Duration {
        let devices_ns = self.input.latency_ns.get() + self.output.latency_ns.get();
        Duration::from_nanos(devices_ns + self.queue_ns.get() + self.filter_delay_ns.get())
    }
}

/// The largest magnitude among the samples that are finite.
pub fn peak(samples: &[f32]) -> f32 {
    let magnitudes = samples.iter().map(|sample| sample.abs());
    magnitudes.filter(|magnitude| magnitude.is_finite()).fold(0.0, f32::max)
}
