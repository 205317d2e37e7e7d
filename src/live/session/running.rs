//! A session that runs, and what is done to it meanwhile.

use super::filter::{FilterFacts, FilterMaker};
use super::howl::{HowlAction, HowlWatch, Observation};
use super::prepared::{PreparedSession, SessionInput};
use super::recent::RecentSound;
use super::streams::{DeviceLost, RunningStreams};
use crate::audio::{Spec, VOLUMES_DB};
use crate::impulse::Recipe;
use crate::live::path::{FilterSender, NextFilter, Processor, heard_change_db, predict_change_db};
use crate::live::system::{
    Desktop, Device, HeardLevel, Side, SinkUsage, StreamContext, StreamRole, Systems,
};
use anyhow::{Result, ensure};
use std::time::{Duration, Instant};

/// Beyond its reported latency, a device gets this long to play what it was given.
const DRAIN_MARGIN: Duration = Duration::from_millis(100);
/// Once no program plays and the filter has rung out, the streams close after this long.
const SLEEP_AFTER: Duration = Duration::from_secs(5);
/// No working microphone gives nothing but zeros for this long.
const MUTED_SECONDS: u64 = 3;

/// One input, filter and output that are running. The streams close when it is dropped.
pub struct Session {
    streams: RunningStreams,
    pub maker: FilterMaker,
    pub facts: FilterFacts,
    sender: FilterSender,
    recent: RecentSound,
    /// `None` unless a microphone plays on an output.
    howl_watch: Option<HowlWatch>,
    may_warn_of_silence: bool,
    /// When a program last played on the desktop.
    used_at: Instant,
    finished_at: Option<Instant>,
}

/// A new filter gives another number of channels, which takes a new session.
#[derive(Debug, thiserror::Error)]
#[error("{name}: it now gives {new} channels, not {old}; start again to use it")]
pub struct OtherChannels {
    name: String,
    old: usize,
    new: usize,
}

impl Session {
    pub(super) fn start(
        prepared: PreparedSession,
        systems: &Systems,
        context: StreamContext,
    ) -> Result<Self> {
        let PreparedSession { spec, input, output, maker, convolver, facts, .. } = prepared;
        let Spec { rate_hz, channels, .. } = spec;
        let StreamContext { role, controls, meters, .. } = &context;
        facts.publish(facts.estimate_db, controls, meters);
        controls.is_muted.store(false);
        controls.is_upmixed.store(*role == StreamRole::Desktop);
        if let SessionInput::Files(_, playback) = &input {
            playback.with(|playback| playback.prepare(rate_hz, convolver.tail_frames()));
        }
        let (recent, to_recent) = RecentSound::new(convolver.input_channels(), channels, rate_hz);
        let mut processor =
            Processor::new(convolver, &maker.audio.speakers, rate_hz, controls, meters);
        processor.recording = prepared.recording;
        processor.recent = Some(to_recent);
        if let Some(duration) = prepared.duration {
            processor.frames_left = (duration.as_secs_f64() * f64::from(rate_hz)).round() as u64;
        }
        let sender = processor.filter_sender();
        let streams = input.connect(output.as_ref(), Box::new(processor), systems, &context)?;
        let may_howl = *role == StreamRole::Microphone && output.is_some();
        let is_microphone = matches!(role, StreamRole::Microphone | StreamRole::VirtualMicrophone);
        Ok(Self {
            howl_watch: may_howl.then(HowlWatch::default),
            may_warn_of_silence: is_microphone,
            streams: RunningStreams::start(systems, streams, context)?,
            maker,
            facts,
            sender,
            recent,
            used_at: Instant::now(),
            finished_at: None,
        })
    }

    pub fn rate_hz(&self) -> u32 {
        self.maker.audio.rate_hz
    }

    pub fn input(&self) -> Option<&Device> {
        self.streams.config(Side::Input).map(|config| &config.device)
    }

    pub fn output(&self) -> Option<&Device> {
        self.streams.config(Side::Output).map(|config| &config.device)
    }

    /// Crossfades to a filter. Fails with [`OtherChannels`] if that takes a new session.
    pub fn change_filter(&mut self, recipe: &Recipe) -> Result<()> {
        let (mut convolver, facts) = self.maker.make(recipe)?;
        let (old, new) = (self.recent.outputs.len(), convolver.output_channels());
        ensure!(old == new, OtherChannels { name: recipe.name(), old, new });
        // The music that plays tells better than pink noise how loud the new filter will be.
        self.recent.update();
        let speakers = &self.maker.audio.speakers;
        let is_upmixed = self.streams.context.controls.is_upmixed.load();
        let recent = self.recent.input();
        let change_db =
            predict_change_db(&mut convolver, speakers, self.rate_hz(), recent, is_upmixed);
        let change_db = change_db.unwrap_or(facts.estimate_db);
        facts.publish(change_db, &self.streams.context.controls, &self.streams.context.meters);
        self.facts = facts;
        self.sender.send(NextFilter { convolver, change_db });
        Ok(())
    }

    /// Lets the streams sleep while no program plays on the desktop. Call it many times a second.
    pub fn follow_usage(&mut self, usage: &SinkUsage) {
        let StreamContext { role, controls, .. } = &self.streams.context;
        let id = self.input().and_then(|it| it.id.as_ref());
        let is_among = |ids: &[String]| id.is_some_and(|id| ids.contains(id));
        controls.is_upmixed.store(*role == StreamRole::Desktop && !is_among(&usage.with_surround));
        if is_among(&usage.in_use) {
            self.used_at = Instant::now();
            controls.should_sleep.store(false);
        } else if self.used_at.elapsed() > self.facts.tail + SLEEP_AFTER {
            controls.should_sleep.store(*role == StreamRole::Desktop);
        }
    }

    /// Tells the desktop how loud the filtered sound is, so that it is no louder without the filter.
    pub fn keep_level(&self, desktop: &mut dyn Desktop) {
        let Some(output) = self.output() else { return };
        let StreamContext { controls, meters, .. } = &self.streams.context;
        let volume_db = controls.volume_db.load();
        let settled_db = volume_db + heard_change_db(meters.change_db.load(), controls);
        let level = HeardLevel {
            // The audio thread has not yet seen a fall that was asked for just now.
            now_db: settled_db.min(meters.heard_db.load()).into(),
            settled_db: settled_db.into(),
            nominal_db: (volume_db + self.facts.estimate_db).into(),
            is_measured: meters.is_change_measured.load(),
            delay: meters.latency(),
        };
        let lower = |db| controls.hold_db.store(db as f32);
        // If the server has gone, its next event shows that.
        if let Err(error) = desktop.keep_level(output, level, &lower) {
            log::debug!("the output's volume stays: {error:#}");
        }
    }

    /// Turns the volume down if the `frames` that have just played show feedback.
    fn watch_for_howl(&mut self, frames: usize) {
        let Some(watch) = self.howl_watch.as_mut().filter(|_| frames > 0) else { return };
        let StreamContext { controls, meters, .. } = &self.streams.context;
        let filter_delay = Duration::from_nanos(meters.filter_delay_ns.get());
        let seen = Observation {
            seconds: frames as f64 / f64::from(self.recent.rate_hz),
            device_seconds: meters.latency().saturating_sub(filter_delay).as_secs_f64(),
            unlimited_peak: meters.unlimited_peak.take().into(),
        };
        let Some(action) = watch.look(&self.recent, seen) else { return };
        if let HowlAction::TurnDown { db } = action {
            let volume_db = (f64::from(controls.volume_db.load()) - db).max(*VOLUMES_DB.start());
            controls.volume_db.store(volume_db as f32);
            log::warn!(
                "the microphone hears the speakers and howls, so the volume is now {volume_db:+.0} dB; wear headphones, or move it away from them"
            );
        }
        controls.is_muted.store(action == HowlAction::Mute);
    }

    /// Call this many times a second. Returns whether there is more to play.
    pub fn poll(&mut self) -> Result<bool, DeviceLost> {
        self.streams.check()?;
        self.sender.free_retired();
        let frames = self.recent.update();
        self.watch_for_howl(frames);
        let meters = &self.streams.context.meters;
        let is_silent = meters.silent_frames.get() > MUTED_SECONDS * u64::from(self.rate_hz());
        if is_silent
            && std::mem::take(&mut self.may_warn_of_silence)
            && let Some(microphone) = self.input()
        {
            log::warn!(
                "{microphone} has given only zeros for {MUTED_SECONDS} s; check that it is not muted, and that this program is permitted to use it"
            );
        }
        if !meters.finished.load() {
            return Ok(true);
        }
        let drain = Duration::from_nanos(2 * meters.output.latency_ns.get()) + DRAIN_MARGIN;
        Ok(self.finished_at.get_or_insert_with(Instant::now).elapsed() < drain)
    }
}
