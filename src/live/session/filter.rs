//! Making the convolver that a session plays.

use crate::audio::speakers::Position;
use crate::audio::to_db;
use crate::convolve::{Convolver, Options, Plan};
use crate::impulse::{Recipe, TargetAudio, WholeFilter};
use crate::live::path::meters::Meters;
use anyhow::Result;

pub struct FilterMaker {
    pub audio: TargetAudio,
    /// The usual length of the audio thread's calls.
    pub call_frames: usize,
}

pub struct MadeFilter {
    pub convolver: Convolver<f32>,
    rate_hz: u32,
    delay_frames: usize,
    level: f64,
}

impl FilterMaker {
    pub fn make(&self, recipe: &Recipe) -> Result<MadeFilter> {
        let WholeFilter { matrix, delay_frames, .. } = recipe.whole(&self.audio)?;
        let level = matrix.loudness_gain(&self.audio.speakers, self.audio.rate_hz)?;
        let filters = recipe.filters(matrix)?;
        let options = Options::default().usual_call_frames(self.call_frames);
        let (plan, rate_hz) = (Plan::new(&filters, options)?, self.audio.rate_hz);
        let remedy = "shorten it, or use fewer channels";
        crate::memory::check(plan.memory_bytes(&filters), &recipe.name(), remedy)?;
        log::debug!("{}; plan: {plan}; f32 on {}", filters.routes, options.simd.name());
        if plan.ns_per_frame(&filters) * f64::from(rate_hz) > 0.5e9 {
            log::warn!("{} may be too much for one core in real time; {remedy}", recipe.name());
        }
        let convolver = Convolver::from_plan(plan, &filters, options.simd);
        Ok(MadeFilter { convolver, rate_hz, delay_frames, level })
    }
}

impl MadeFilter {
    /// Publishes the filter's delay, tail and bypass gain to `meters`, and returns its convolver.
    pub fn adopt(self, meters: &Meters) -> Convolver<f32> {
        let ns = |frames: usize| frames as u64 * 1_000_000_000 / u64::from(self.rate_hz);
        meters.filter_delay_ns.set(ns(self.delay_frames));
        meters.sleep.tail_ns.set(ns(self.convolver.tail_frames()));
        meters.controls.dry_gain_db.store(to_db(self.level.min(1.0)) as f32);
        self.convolver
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
