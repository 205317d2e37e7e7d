//! Bypass, volume and the limits on them: all that lies between the filtered sound and the device.
//!
//! One gain does it all: the volume, less what the `RiseLimit` holds back. A louder filter, a higher
//! volume and a peak that would clip each add to what is held.

use super::change::ChangeMeter;
use super::rise::RiseLimit;
use crate::audio::speakers::Position;
use crate::audio::{from_db, to_db};
use crate::convolve::Convolver;
use crate::live::path::mailbox::CROSSFADE_SECONDS;
use crate::live::path::meters::{Meters, peak};
use crate::live::path::shared::Controls;
use std::sync::Arc;

/// The time constant of a change of gain. It is over before a crossfade is, yet makes no click.
const GLIDE_SECONDS: f32 = 0.01;
/// A gain this near its target takes it, so that unity is exact.
const ARRIVED_DB: f32 = 1e-4;
/// The most that peaks hold the sound back, so that one wild sample costs only seconds.
const MAX_PEAK_HOLD_DB: f32 = 24.0;
/// The time constant with which the recent peak is forgotten.
const PEAK_MEMORY_SECONDS: f32 = 1.0;
const MUTED_DB: f32 = -60.0;

pub struct Leveller {
    controls: Arc<Controls>,
    meters: Arc<Meters>,
    pub change: ChangeMeter,
    channels: usize,
    rate_hz: f32,
    limit: RiseLimit,
    /// The volume and the heard change that `limit` knows of.
    volume_db: f32,
    change_db: f32,
    /// The gain of the output, and that of the dry sound in it, as they glide to their targets.
    gain_db: f32,
    dry_db: f32,
    /// How far the fade to the dry sound has come, from 0 to 1.
    bypassed: f32,
    /// The recent peak of the output, which stands still while the filter changes.
    recent_peak: f32,
}

/// How much louder than the input the sound is, before the volume. In bypass the dry sound has the
/// loudness of the filtered, and never more than its own.
pub fn heard_change_db(change_db: f32, controls: &Controls) -> f32 {
    if controls.bypass.load() { change_db.min(0.0) } else { change_db }
}

impl Leveller {
    /// Goes on from the level that `meters` has last had.
    pub fn new(
        filter: &Convolver<f32>,
        speakers: &[Position],
        rate_hz: u32,
        controls: &Arc<Controls>,
        meters: &Arc<Meters>,
    ) -> Self {
        let own_change_db = meters.change_db.load();
        let change_db = heard_change_db(own_change_db, controls);
        let volume_db = controls.volume_db.load();
        let change = ChangeMeter::new(filter, own_change_db, speakers, rate_hz);
        let mut limit = RiseLimit::new();
        let upmix_db = if controls.is_upmixed.load() { change.upmix_db() } else { 0.0 };
        limit.ask(volume_db + change_db + upmix_db - meters.heard_db.load());
        let mut leveller = Self {
            controls: controls.clone(),
            meters: meters.clone(),
            change,
            channels: filter.output_channels(),
            rate_hz: rate_hz as f32,
            volume_db,
            change_db,
            gain_db: 0.0,
            dry_db: 0.0,
            bypassed: 0.0,
            limit,
            recent_peak: 0.0,
        };
        leveller.jump_to_targets();
        leveller
    }

    /// For the start of a sound, where gliding down to a level would be a burst.
    pub fn jump_to_targets(&mut self) {
        let change_db = self.change.db();
        self.follow(change_db, 0.0);
        self.gain_db = self.target_db();
        self.dry_db = change_db.min(0.0);
        self.bypassed = self.controls.bypass.load().into();
    }

    fn target_db(&self) -> f32 {
        let muted_db = if self.controls.is_muted.load() { MUTED_DB } else { 0.0 };
        self.volume_db - self.limit.held_db + muted_db
    }

    /// Turns the `sound` that `input` was filtered to into what is heard. While the filter
    /// `is_changing`, an old one still rings, and so adds to the new one.
    pub fn apply(&mut self, sound: &mut [f32], input: &[f32], input_peak: f32, is_changing: bool) {
        let seconds = (sound.len() / self.channels) as f32 / self.rate_hz;
        let before_db = self.change.db();
        self.change.is_upmixed = self.controls.is_upmixed.load();
        self.change.update(input, sound, !is_changing);
        let change_db = self.change.db();
        self.follow(change_db, change_db - before_db);
        self.limit.advance(seconds);
        self.mix_in_dry(sound, change_db, seconds);

        let highest = peak(sound);
        let ceiling = self.ceiling(input_peak, is_changing);
        let fitting = (ceiling / highest).min(f32::MAX);
        let excess_db = self.volume_db - decibels(fitting);
        if excess_db > self.limit.held_db {
            self.limit.hold(excess_db.min(MAX_PEAK_HOLD_DB));
        }
        let target_db = self.target_db();
        let [from, to] = glide(&mut self.gain_db, target_db, seconds);
        self.gain_db = self.gain_db.min(decibels(fitting));
        self.scale(sound, from, to.min(fitting), ceiling);

        if !is_changing {
            let kept = (-seconds / PEAK_MEMORY_SECONDS).exp();
            self.recent_peak = peak(sound).max(self.recent_peak * kept);
        }
        let meters = &self.meters;
        meters.change_db.store(change_db);
        meters.is_change_measured.store(self.change.is_measured());
        meters.highest_peak.raise(highest);
        meters.unlimited_peak.raise(highest * gain(self.volume_db));
        meters.heard_db.store(self.volume_db - self.limit.held_db + self.change_db);
    }

    /// Tells the limit of all that has changed since the last piece. `drift_db` is how far the
    /// filter's change of loudness has moved by the music, and not by a new filter.
    fn follow(&mut self, change_db: f32, drift_db: f32) {
        let change_db = heard_change_db(change_db, &self.controls);
        let drift_db = if self.bypassed == 0.0 { drift_db } else { 0.0 };
        let volume_db = self.controls.volume_db.load();
        // A quieter filter does not undo what is held back, as the louder one is still fading out.
        self.limit.ask((change_db - self.change_db - drift_db).max(0.0));
        self.limit.ask(volume_db - self.volume_db);
        (self.change_db, self.volume_db) = (change_db, volume_db);
        let hold_db = self.controls.hold_db.take();
        if hold_db > 0.0 {
            self.limit.hold(self.limit.held_db + hold_db);
        }
    }

    fn mix_in_dry(&mut self, sound: &mut [f32], change_db: f32, seconds: f32) {
        let bypass = self.controls.bypass.load();
        let [from, to] = glide(&mut self.dry_db, change_db.min(0.0), seconds);
        if !bypass && self.bypassed == 0.0 {
            return;
        }
        let step = if bypass { 1.0 } else { -1.0 } / (CROSSFADE_SECONDS * self.rate_hz);
        let frames = sound.chunks_mut(self.channels).zip(self.change.dry.chunks(self.channels));
        let count = frames.len() as f32;
        for (index, (frame, dry)) in frames.enumerate() {
            self.bypassed = (self.bypassed + step).clamp(0.0, 1.0);
            let share = self.bypassed * self.bypassed * (3.0 - 2.0 * self.bypassed);
            let dry_gain = share * (from + (to - from) * (index + 1) as f32 / count);
            for (sample, dry) in frame.iter_mut().zip(dry) {
                *sample = (1.0 - share) * *sample + dry_gain * dry;
            }
        }
    }

    /// The magnitude that the output is to stay under. While two filters add up, that is the peak
    /// from before, or the input's.
    fn ceiling(&mut self, input_peak: f32, is_changing: bool) -> f32 {
        let input_gain = gain(self.volume_db + self.change_db.max(0.0));
        self.recent_peak = self.recent_peak.max(input_peak * input_gain);
        let may_clip = self.volume_db > self.controls.clips_above_db.load();
        let full_scale = if may_clip { f32::INFINITY } else { 1.0 };
        let is_capped = is_changing && self.recent_peak > 0.0;
        if is_capped { self.recent_peak.min(full_scale) } else { full_scale }
    }

    /// Moves the gain in a straight line, which arrives by the first frame that needs it to.
    fn scale(&self, sound: &mut [f32], from: f32, to: f32, ceiling: f32) {
        let mut frames = sound.chunks(self.channels);
        let count = frames.len();
        let steps =
            frames.position(|frame| from * peak(frame) > ceiling).map_or(count, |at| at + 1);
        for (index, frame) in sound.chunks_mut(self.channels).enumerate() {
            let gain = to + (from - to) * (steps.saturating_sub(index + 1) as f32 / steps as f32);
            frame.iter_mut().for_each(|it| *it = (*it * gain).clamp(f32::MIN, f32::MAX));
        }
    }
}

/// Moves `db` towards its target. Returns the gain before and after.
fn glide(db: &mut f32, target_db: f32, seconds: f32) -> [f32; 2] {
    let left_db = (*db - target_db) * (-seconds / GLIDE_SECONDS).exp();
    let new_db = if left_db.abs() < ARRIVED_DB { target_db } else { target_db + left_db };
    [std::mem::replace(db, new_db), new_db].map(gain)
}

fn gain(db: f32) -> f32 {
    from_db(db.into()) as f32
}

fn decibels(gain: f32) -> f32 {
    to_db(gain.into()) as f32
}
