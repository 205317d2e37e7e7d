//! One run of `live` or `play`, from the open devices to the complete recording.

mod wiring;

use super::recorder::Recorder;
use super::watcher::Watcher;
use crate::audio::Place;
use crate::audio::output::Outputs;
use crate::impulse::{IrFiles, Recipe};
use crate::live::path::meters::{Controls, Meters, Status};
use crate::live::system::cards::streams::{self, Stream};
use anyhow::Result;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A longer wait between two polls means that the whole process was paused.
const MAX_POLL_GAP: Duration = Duration::from_millis(500);
/// Beyond its reported latency, a device gets this long to play what it was given.
const DRAIN_MARGIN: Duration = Duration::from_millis(100);

pub enum SoundSource {
    /// `None` for the default device.
    Microphone(Option<String>),
    File(Place),
}

pub enum Output {
    /// `None` for the default device.
    Device(Option<String>),
    Nowhere,
}

pub struct LiveSettings {
    pub source: SoundSource,
    pub output: Output,
    /// Counted from 0. Empty for the usual ones.
    pub input_channels: Vec<usize>,
    pub rate_hz: Option<u32>,
    pub buffer_frames: u32,
    pub record: Option<Place>,
    pub outputs: Outputs,
    pub duration: Option<Duration>,
    pub recipe: Recipe,
    pub watch: Option<IrFiles>,
}

pub struct Session {
    meters: Arc<Meters>,
    rate_hz: u32,
    streams: Vec<Stream>,
    feeder: Option<JoinHandle<Result<()>>>,
    recorder: Option<Recorder>,
    _watcher: Option<Watcher>,
    last_poll: Instant,
    finished_at: Option<Instant>,
}

impl Session {
    pub fn start(settings: LiveSettings) -> Result<Self> {
        wiring::start(settings)
    }

    pub fn controls(&self) -> &Controls {
        &self.meters.controls
    }

    pub fn status(&self) -> Status {
        self.meters.read(self.rate_hz)
    }

    /// Call this many times a second. Returns whether there is more to play.
    pub fn poll(&mut self) -> Result<bool> {
        let waited =
            std::mem::replace(&mut self.last_poll, Instant::now()).elapsed().min(MAX_POLL_GAP);
        self.streams.iter_mut().try_for_each(|stream| stream.check(waited))?;
        if let Some(feeder) = self.feeder.take_if(|feeder| feeder.is_finished()) {
            feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        if self.meters.priority_denied.swap(false, Relaxed) {
            log::info!("running without real-time priority; if there are dropouts, raise --buffer");
        }
        if self.recorder.as_ref().is_some_and(Recorder::has_failed) {
            return Ok(false);
        }
        if !self.meters.finished.load(Relaxed) {
            return Ok(true);
        }
        let drain = Duration::from_nanos(2 * self.meters.output.latency_ns.get()) + DRAIN_MARGIN;
        Ok(self.finished_at.get_or_insert_with(Instant::now).elapsed() < drain)
    }

    /// Closes the devices and completes the recording. `hurry` is set once the user asks to stop.
    pub fn stop(self, hurry: &AtomicBool) -> Result<Status> {
        self.meters.finished.store(true, Relaxed);
        // One stream closes before the other, which is no dropout.
        let Status { dropouts, xruns, .. } = self.status();
        streams::close(self.streams);
        if let Some(recorder) = self.recorder {
            recorder.finish(hurry)?;
        }
        let missing = self.meters.unrecorded_frames.get();
        if missing > 0 {
            log::warn!(
                "the disk fell behind, so {missing} frames are missing from the recording; record to a faster one"
            );
        }
        Ok(Status { dropouts, xruns, ..self.meters.read(self.rate_hz) })
    }
}
