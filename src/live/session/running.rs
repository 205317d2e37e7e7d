//! A session that has started.

use super::filter::{FilterMaker, desktop_speakers};
use super::streams::RunningStreams;
use crate::audio::speakers::Position;
use crate::convolve::Convolver;
use crate::impulse::Recipe;
use crate::live::path::filter::FilterSender;
use crate::live::path::meters::Meters;
use crate::live::system::Device;
use anyhow::Result;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::thread::JoinHandle;
use std::time::{Duration, Instant};

/// A longer wait between two polls means that the whole process was paused.
const MAX_POLL_GAP: Duration = Duration::from_millis(500);
/// Beyond its reported latency, a device gets this long to play what it was given.
const DRAIN_MARGIN: Duration = Duration::from_millis(100);
/// No working microphone gives nothing but zeros for this long.
const MUTED_SECONDS: u64 = 3;

/// One input, filter and output that are running. The streams close when it is dropped.
pub struct Session {
    pub(super) meters: Arc<Meters>,
    pub(super) streams: RunningStreams,
    pub(super) may_warn_of_silence: bool,
    pub(super) feeder: Option<JoinHandle<Result<()>>>,
    /// The real output's speakers, if the input is the desktop's sound.
    pub(super) real_speakers: Option<Vec<Position>>,
    pub(super) maker: FilterMaker,
    pub(super) swapper: FilterSender,
    pub(super) output_channels: usize,
    /// A convolver that waits to be sent until the audio thread has taken the previous one.
    pub(super) next_filter: Option<Convolver<f32>>,
    pub(super) last_poll: Instant,
    pub(super) finished_at: Option<Instant>,
}

pub enum FilterChange {
    Crossfading,
    /// The new filter gives another number of channels, which takes a new session.
    OtherChannels {
        old: usize,
        new: usize,
    },
}

impl Session {
    /// Whether a device is lost, and is being waited for.
    pub fn is_waiting(&self) -> bool {
        self.streams.is_waiting()
    }

    pub fn rate_hz(&self) -> u32 {
        self.maker.audio.rate_hz
    }

    /// Whether `recipe` keeps the session's input layout, which on a desktop the filter decides.
    pub fn takes_the_input_of(&self, recipe: &Recipe) -> bool {
        let speakers = self.real_speakers.as_ref().map(|real| desktop_speakers(recipe, real));
        speakers.is_none_or(|speakers| speakers == self.maker.audio.speakers)
    }

    pub fn input(&self) -> Option<&Device> {
        self.streams.input().map(|config| &config.device)
    }

    pub fn output(&self) -> Option<&Device> {
        self.streams.output().map(|config| &config.device)
    }

    pub fn change_filter(&mut self, recipe: &Recipe) -> Result<FilterChange> {
        let filter = self.maker.make(recipe)?;
        let (old, new) = (self.output_channels, filter.convolver.output_channels());
        if old != new {
            return Ok(FilterChange::OtherChannels { old, new });
        }
        self.next_filter = Some(filter.adopt(&self.meters));
        Ok(FilterChange::Crossfading)
    }

    /// Call this many times a second. Returns whether there is more to play.
    pub fn poll(&mut self) -> Result<bool> {
        let waited =
            std::mem::replace(&mut self.last_poll, Instant::now()).elapsed().min(MAX_POLL_GAP);
        self.streams.tend(waited)?;
        if self.swapper.is_ready()
            && let Some(next) = self.next_filter.take()
        {
            self.swapper.send(next);
        }
        if let Some(feeder) = self.feeder.take_if(|feeder| feeder.is_finished()) {
            feeder.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        if self.meters.priority_denied.swap(false, Relaxed) {
            log::debug!("running without real-time priority, which the limits do not allow");
        }
        if self.meters.priority_granted.swap(false, Relaxed) {
            log::debug!("running with real-time priority");
        }
        let is_silent = self.meters.silent_frames.get() > MUTED_SECONDS * u64::from(self.rate_hz());
        if is_silent
            && std::mem::take(&mut self.may_warn_of_silence)
            && let Some(microphone) = self.input()
        {
            log::warn!(
                "{microphone} has given only zeros for {MUTED_SECONDS} s; check that it is not muted, and that this program is permitted to use it"
            );
        }
        if !self.meters.finished.load(Relaxed) {
            return Ok(true);
        }
        let drain = Duration::from_nanos(2 * self.meters.output.latency_ns.get()) + DRAIN_MARGIN;
        Ok(self.finished_at.get_or_insert_with(Instant::now).elapsed() < drain)
    }
}
