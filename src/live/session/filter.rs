//! Making the convolver that a session plays.

use crate::audio::speakers::Position;
use crate::convolve::{Convolver, Options, Plan};
use crate::impulse::{Level, Normalize, Recipe, TargetAudio, WholeFilter};
use crate::live::path::{Controls, Meters, change_of_db};
use anyhow::{Context, Result};
use std::time::Duration;

pub struct FilterMaker {
    pub audio: TargetAudio,
    /// The usual length of the audio thread's calls.
    pub call_frames: usize,
    /// The real output's speakers, if the input is the desktop's sound.
    pub real_speakers: Option<Vec<Position>>,
}

#[derive(Clone, Copy)]
pub struct FilterFacts {
    delay: Duration,
    /// How long it rings.
    pub tail: Duration,
    /// How much it changes the loudness of pink noise.
    pub estimate_db: f32,
    /// The volume at which the automatic cut is used up.
    pub spare_db: f64,
    /// The volume above which the user has asked for peaks that do not fit.
    clips_above_db: f64,
}

impl FilterMaker {
    pub fn make(&self, recipe: &Recipe) -> Result<(Convolver<f32>, FilterFacts)> {
        let WholeFilter { matrix, delay_frames, cut_db } = recipe.whole(&self.audio)?;
        recipe.note_assumed_rate(self.audio.unstated_hz);
        let Level { normalize, gain_db, .. } = recipe.level;
        let gain = matrix.loudness_gain(&self.audio.speakers, self.audio.rate_hz);
        let gain = gain.with_context(|| recipe.name())?;
        let filters = recipe.filters(matrix)?;
        let options = Options::default().usual_call_frames(self.call_frames);
        let plan = Plan::new(&filters, options)?;
        let rate_hz = self.audio.rate_hz;
        let remedy = "shorten it, or use fewer channels";
        crate::memory::check(plan.memory_bytes(&filters), &recipe.name(), remedy)?;
        log::debug!("{}; plan: {plan}; f32 on {}", filters.routes, options.simd.name());
        if plan.ns_per_frame(&filters) * f64::from(rate_hz) > 0.5e9 {
            log::warn!("{} may be too much for one core in real time; {remedy}", recipe.name());
        }
        let convolver = Convolver::from_plan(plan, &filters, options.simd);
        let duration = |frames| Duration::from_secs(frames as u64) / rate_hz;
        let facts = FilterFacts {
            delay: duration(delay_frames),
            tail: duration(convolver.tail_frames()),
            estimate_db: change_of_db(gain.powi(2)),
            spare_db: (cut_db - gain_db.max(0.0)).max(0.0),
            clips_above_db: if normalize == Some(Normalize::None) { f64::MIN } else { -gain_db },
        };
        Ok((convolver, facts))
    }

    /// Whether `recipe` keeps the input's layout, which on a desktop the filter decides.
    pub fn keeps_input_layout(&self, recipe: &Recipe) -> bool {
        let real = self.real_speakers.as_ref();
        real.is_none_or(|real| desktop_speakers(recipe, real) == self.audio.speakers)
    }
}

impl FilterFacts {
    /// Tells the other threads of this filter, which is expected to change the loudness by `change_db`.
    pub fn publish(&self, change_db: f32, controls: &Controls, meters: &Meters) {
        meters.filter_delay_ns.set(self.delay.as_nanos() as u64);
        meters.change_db.store(change_db);
        meters.is_change_measured.store(false);
        controls.clips_above_db.store(self.clips_above_db as f32);
    }
}

/// The speaker layout of our sink: 7.1 for a binaural filter that takes it, the `real` output's
/// surround layout if the filter keeps its channel count, and otherwise stereo.
pub fn desktop_speakers(recipe: &Recipe, real: &[Position]) -> Vec<Position> {
    // A filter's channels are in a WAV file's order, whatever the card's.
    let in_order: Vec<_> = Position::KNOWN.into_iter().filter(|it| real.contains(it)).collect();
    let is_surround = real.len() > 2
        && in_order.len() == real.len()
        && recipe.wiring(&in_order).is_ok_and(|wiring| wiring.outputs == real.len());
    match recipe.wiring(&Position::usual(8)) {
        Ok(_) if recipe.is_binaural() => Position::usual(8),
        _ if is_surround => in_order,
        _ => Position::usual(2),
    }
}
