//! A run that has started.

use super::links::Links;
use crate::live::path::meters::{Controls, Meters, Status};
use crate::live::recorder::Recorder;
use crate::live::system::Device;
use crate::live::watcher::Watcher;
use anyhow::Result;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A longer wait between two polls means that the whole process was paused.
const MAX_POLL_GAP: Duration = Duration::from_millis(500);
/// Beyond its reported latency, a device gets this long to play what it was given.
const DRAIN_MARGIN: Duration = Duration::from_millis(100);
/// No working microphone gives nothing but zeros for this long.
const MUTED_SECONDS: u64 = 3;

pub struct Session {
    pub(super) meters: Arc<Meters>,
    pub(super) rate_hz: u32,
    pub(super) links: Links,
    /// Until it has been found silent.
    pub(super) microphone: Option<Device>,
    pub(super) feeder: Option<JoinHandle<Result<()>>>,
    pub(super) recorder: Option<Recorder>,
    pub(super) _watcher: Option<Watcher>,
    pub(super) last_poll: Instant,
    pub(super) finished_at: Option<Instant>,
}

impl Session {
    /// Whether a device is lost, and is being waited for.
    pub fn is_waiting(&self) -> bool {
        self.links.is_waiting()
    }

    /// Before a pause, so that the desktop is not silent through it. Polling takes it again.
    pub fn let_go_of_desktop(&mut self) {
        self.links.let_go_of_desktop();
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
        self.links.tend(waited)?;
        if let Some(feeder) = self.feeder.take_if(|feeder| feeder.is_finished()) {
            feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        if self.meters.priority_denied.swap(false, Relaxed) {
            log::debug!("running without real-time priority, which the limits do not allow");
        }
        if self.meters.priority_granted.swap(false, Relaxed) {
            log::debug!("running with real-time priority");
        }
        let is_silent = self.meters.silent_frames.get() > MUTED_SECONDS * u64::from(self.rate_hz);
        if let Some(microphone) = self.microphone.take_if(|_| is_silent) {
            log::warn!(
                "{microphone} has given only zeros for {MUTED_SECONDS} s; check that it is not muted, and that this program is permitted to use it"
            );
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
    pub fn stop(mut self, hurry: &AtomicBool) -> Result<Status> {
        self.meters.finished.store(true, Relaxed);
        // One stream closes before the other, which is no dropout.
        let Status { dropouts, xruns, .. } = self.status();
        self.links.close();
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
