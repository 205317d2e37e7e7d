//! Noticing that the microphone hears the speakers, and howls.
//!
//! A [`HowlWatch`] looks for the `Signs` of a howl, each of which rests on an `Echo`. When they are
//! all there, it mutes the output for a moment. If the input then falls too, it was feedback.

mod echo;
mod signs;
#[cfg(test)]
mod tests;

pub use signs::Observation;

use crate::audio::{energy, peak, to_db};
use crate::live::session::recent::RecentSound;
use signs::{Signs, loudest};
use std::ops::RangeInclusive;

/// The time that a room gets to fall silent, after the round trip.
const DYING_SECONDS: f64 = 0.1;
const FALLEN_DB: f64 = 5.0;
/// The volume goes this far under the point of feedback.
const MARGIN_DB: f64 = 8.0;
/// A microphone whose peak is in this range clips, which hides that point. The cut is then a guess.
const CLIPPED_PEAKS: RangeInclusive<f64> = 0.98..=1.0;
const GUESSED_CUT_DB: f64 = 20.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HowlAction {
    Mute,
    /// It was no feedback.
    Unmute,
    /// It was feedback: lower the volume by this much, and then unmute.
    TurnDown {
        db: f64,
    },
}

#[derive(Default)]
pub struct HowlWatch {
    signs: Signs,
    /// Whether muting has shown that this loud stretch is no feedback.
    is_cleared: bool,
    trial: Option<Trial>,
}

/// The time for which the output is muted.
struct Trial {
    window_frames: usize,
    input_db: f64,
    seconds_left: f64,
    cut_db: f64,
}

impl HowlWatch {
    /// Call this each time that `sound` has been updated.
    pub fn look(&mut self, sound: &RecentSound, seen: Observation) -> Option<HowlAction> {
        let Some(trial) = &mut self.trial else {
            let seems_to_howl = self.signs.note(sound, seen);
            self.is_cleared &= !self.signs.is_calm();
            self.trial = (seems_to_howl && !self.is_cleared).then(|| self.new_trial(sound, seen));
            return self.trial.as_ref().map(|_| HowlAction::Mute);
        };
        trial.seconds_left -= seen.seconds;
        let action = match trial.input_db - input_db(sound, trial.window_frames) > FALLEN_DB {
            true => HowlAction::TurnDown { db: trial.cut_db },
            false if trial.seconds_left <= 0.0 => HowlAction::Unmute,
            false => return None,
        };
        (self.trial, self.is_cleared) = (None, action == HowlAction::Unmute);
        self.signs.start_again();
        Some(action)
    }

    fn new_trial(&self, sound: &RecentSound, seen: Observation) -> Trial {
        let window_frames = seen.window_frames(sound.rate_hz);
        let (_, heard) = loudest(sound, sound.inputs.clone(), window_frames);
        let least_db =
            if CLIPPED_PEAKS.contains(&peak(&heard)) { GUESSED_CUT_DB } else { MARGIN_DB };
        Trial {
            window_frames,
            input_db: input_db(sound, window_frames),
            seconds_left: self.signs.trip_seconds.max(seen.device_seconds) + DYING_SECONDS,
            // What the output would exceed full scale by is the gain of the loop.
            cut_db: (to_db(seen.unlimited_peak) + MARGIN_DB).max(least_db).round(),
        }
    }
}

fn input_db(sound: &RecentSound, frames: usize) -> f64 {
    10.0 * energy(&loudest(sound, sound.inputs.clone(), frames).1).log10()
}
