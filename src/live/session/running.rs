//! A session that has started.

use super::filter::{FilterLevel, FilterMaker, desktop_speakers};
use super::howl::{HowlAction, HowlWatch, Observation};
use super::recent::RecentSound;
use super::streams::RunningStreams;
use crate::audio::VOLUMES_DB;
use crate::audio::speakers::Position;
use crate::impulse::Recipe;
use crate::live::path::{Controls, FilterSender, Meters, heard_change_db, rehearse};
use crate::live::system::{Desktop, Device, HeardLevel, Side, SinkUsage};
use anyhow::Result;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// A longer wait between two polls means that the whole process was paused.
const MAX_POLL_GAP: Duration = Duration::from_millis(500);
/// Beyond its reported latency, a device gets this long to play what it was given.
const DRAIN_MARGIN: Duration = Duration::from_millis(100);
/// Once no program plays and the filter has rung out, the streams close after this long.
const SLEEP_AFTER: Duration = Duration::from_secs(5);
/// No working microphone gives nothing but zeros for this long.
const MUTED_SECONDS: u64 = 3;

/// One input, filter and output that are running. The streams close when it is dropped.
pub struct Session {
    pub(super) controls: Arc<Controls>,
    pub(super) meters: Arc<Meters>,
    pub(super) streams: RunningStreams,
    pub(super) may_warn_of_silence: bool,
    /// `None` unless a microphone plays on an output.
    pub(super) howl_watch: Option<HowlWatch>,
    pub(super) recent: RecentSound,
    pub level: FilterLevel,
    /// How long the filter rings.
    pub(super) tail: Duration,
    /// When a program last played on the desktop.
    pub(super) used_at: Instant,
    /// The real output's speakers, if the input is the desktop's sound.
    pub(super) real_speakers: Option<Vec<Position>>,
    pub(super) maker: FilterMaker,
    pub(super) swapper: FilterSender,
    pub(super) output_channels: usize,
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
    pub fn rate_hz(&self) -> u32 {
        self.maker.audio.rate_hz
    }

    /// Whether `recipe` keeps the session's input layout, which on a desktop the filter decides.
    pub fn takes_the_input_of(&self, recipe: &Recipe) -> bool {
        let speakers = self.real_speakers.as_ref().map(|real| desktop_speakers(recipe, real));
        speakers.is_none_or(|speakers| speakers == self.maker.audio.speakers)
    }

    pub fn input(&self) -> Option<&Device> {
        self.streams.config(Side::Input).map(|config| &config.device)
    }

    pub fn output(&self) -> Option<&Device> {
        self.streams.config(Side::Output).map(|config| &config.device)
    }

    pub fn change_filter(&mut self, recipe: &Recipe) -> Result<FilterChange> {
        let mut filter = self.maker.make(recipe)?;
        let (old, new) = (self.output_channels, filter.convolver.output_channels());
        if old != new {
            return Ok(FilterChange::OtherChannels { old, new });
        }
        // The music that plays tells better than pink noise how loud the new filter will be.
        self.recent.update();
        let (speakers, recent) = (&self.maker.audio.speakers, self.recent.input());
        let rehearsed_db = rehearse(&mut filter.convolver, speakers, self.rate_hz(), recent);
        (self.level, self.tail) = (filter.level, filter.tail());
        let change_db = rehearsed_db.unwrap_or(self.level.estimate_db);
        self.swapper.send(filter.adopt(change_db, &self.controls, &self.meters));
        Ok(FilterChange::Crossfading)
    }

    /// Lets the streams sleep while no program plays on the desktop. Call it many times a second.
    pub fn follow_usage(&mut self, usage: &SinkUsage) {
        if self.input().and_then(|it| it.id.as_ref()).is_some_and(|id| usage.in_use.contains(id)) {
            self.used_at = Instant::now();
            self.controls.should_sleep.store(false);
        } else if self.real_speakers.is_some() && self.used_at.elapsed() > self.tail + SLEEP_AFTER {
            self.controls.should_sleep.store(true);
        }
    }

    /// Tells the desktop how loud the filtered sound is, so that it is no louder without the filter.
    pub fn keep_level(&self, desktop: &mut Desktop) {
        let (Self { meters, controls, .. }, Some(output)) = (self, self.output()) else { return };
        let volume_db = controls.volume_db.load();
        let settled_db = volume_db + heard_change_db(meters.change_db.load(), controls);
        let level = HeardLevel {
            // The audio thread has not yet seen a fall that was asked for just now.
            now_db: settled_db.min(meters.heard_db.load()).into(),
            settled_db: settled_db.into(),
            nominal_db: (volume_db + self.level.estimate_db).into(),
            is_measured: meters.is_change_measured.load(),
        };
        let (delay, hold) =
            (meters.read(self.rate_hz()).latency, |db| controls.hold_db.store(db as f32));
        // If the server has gone, its next event shows that.
        if let Err(error) = desktop.keep_level(output, level, delay, hold) {
            log::debug!("the output's volume stays: {error:#}");
        }
    }

    /// Turns the volume down if the `frames` that have just played show feedback.
    fn watch_for_howl(&mut self, frames: usize) {
        let Some(watch) = self.howl_watch.as_mut().filter(|_| frames > 0) else { return };
        let (meters, rate_hz) = (&self.meters, self.recent.rate_hz);
        let filter_delay = Duration::from_nanos(meters.filter_delay_ns.get());
        let seen = Observation {
            seconds: frames as f64 / f64::from(rate_hz),
            device_seconds: meters.read(rate_hz).latency.saturating_sub(filter_delay).as_secs_f64(),
            unlimited_peak: meters.unlimited_peak.take().into(),
        };
        let Some(action) = watch.look(&self.recent, seen) else { return };
        if let HowlAction::TurnDown { db } = action {
            let volume = &self.controls.volume_db;
            let volume_db = (f64::from(volume.load()) - db).max(*VOLUMES_DB.start());
            volume.store(volume_db as f32);
            log::warn!(
                "the microphone hears the speakers and howls, so the volume is now {volume_db:+.0} dB; wear headphones, or move it away from them"
            );
        }
        self.controls.is_muted.store(action == HowlAction::Mute);
    }

    /// Call this many times a second. Returns whether there is more to play.
    pub fn poll(&mut self) -> Result<bool> {
        let waited =
            std::mem::replace(&mut self.last_poll, Instant::now()).elapsed().min(MAX_POLL_GAP);
        self.streams.check(waited)?;
        self.swapper.free_retired();
        let frames = self.recent.update();
        self.watch_for_howl(frames);
        let is_silent = self.meters.silent_frames.get() > MUTED_SECONDS * u64::from(self.rate_hz());
        if is_silent
            && std::mem::take(&mut self.may_warn_of_silence)
            && let Some(microphone) = self.input()
        {
            log::warn!(
                "{microphone} has given only zeros for {MUTED_SECONDS} s; check that it is not muted, and that this program is permitted to use it"
            );
        }
        if !self.meters.finished.load() {
            return Ok(true);
        }
        let drain = Duration::from_nanos(2 * self.meters.output.latency_ns.get()) + DRAIN_MARGIN;
        Ok(self.finished_at.get_or_insert_with(Instant::now).elapsed() < drain)
    }
}
