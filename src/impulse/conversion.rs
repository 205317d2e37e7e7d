//! A recipe's filter as plain taps, at the rate, phase and length that another player wants.

use super::design::{AUDIBLE_HZ, Deviation, minimum_phase};
use super::level::Normalize;
use super::matrix::Matrix;
use super::real_dft::RealDft;
use super::recipe::Recipe;
use super::response::{ImpulseResponse, check_size_and_memory};
use super::target::TargetAudio;
use crate::audio::{Time, to_db};
use anyhow::{Context, Result};

const USUAL_RATE_HZ: u32 = 48_000;
/// A binaural filter is converted for stereo input, which is what other players take.
const BINAURAL_INPUTS: usize = 2;

#[derive(Clone, Copy, Debug)]
pub struct Conversion {
    /// The rate of the result. `None` for the filter's own, or 48 kHz if it has none.
    pub rate_hz: Option<u32>,
    pub is_minimum_phase: bool,
}

pub struct Converted {
    pub response: ImpulseResponse,
    pub rate_hz: u32,
    /// The attenuation that a player must apply so that no steady tone clips.
    pub headroom_db: f64,
    /// A description of how the channels join inputs to outputs. `None` if no channels are mixed.
    pub routing: Option<String>,
}

impl Conversion {
    /// Converts the recipe's filter, padded or cut to exactly `edits.length` if that is set.
    pub fn run(self, mut recipe: Recipe) -> Result<Converted> {
        let rate_hz = self.rate_hz.or(recipe.own_rate_hz()).unwrap_or(USUAL_RATE_HZ);
        let (length, name) = (recipe.edits.length.take(), recipe.name());
        let audio = recipe.likely_audio(rate_hz, BINAURAL_INPUTS)?;
        let mut matrix = recipe.whole(&audio)?.matrix.in_order().context(name.clone())?;
        self.reshape(&mut matrix, length, &recipe, &audio).context(name.clone())?;
        let routes = matrix.wiring.routes()?;
        if matrix.wiring.is_parallel() && matrix.response.channels.len() == 4 {
            log::warn!(
                "{name} gives one channel for each of 4 speakers, which stereo audio would take for true stereo; for stereo, add --ir-channels 1,2"
            );
        }
        Ok(Converted {
            headroom_db: to_db(matrix.tone_gain().context(name)?).max(0.0),
            routing: (!routes.is_parallel()).then(|| routes.to_string()),
            response: matrix.response,
            rate_hz,
        })
    }

    fn reshape(
        self,
        matrix: &mut Matrix,
        length: Option<Time>,
        recipe: &Recipe,
        audio: &TargetAudio,
    ) -> Result<()> {
        let rate_hz = audio.rate_hz;
        let (name, lead_frames) = (recipe.name(), std::mem::take(&mut matrix.response.lead_frames));
        if lead_frames > 0 && !self.is_minimum_phase {
            log::info!(
                "resampling puts {lead_frames} frames ({:.1} ms) before the filter's start; they are kept as a delay, so that it sounds the same, and --phase minimum has none",
                lead_frames as f64 * 1e3 / f64::from(rate_hz)
            );
        }
        let frames = length.map(|time| time.frames(rate_hz));
        let is_cut = frames.is_some_and(|frames| frames < matrix.response.frames());
        let whole = (is_cut || self.is_minimum_phase).then(|| matrix.clone());
        if self.is_minimum_phase {
            if matrix.sums_paths() {
                log::warn!(
                    "minimum phase takes the delays between the paths of {name} away, and so changes how they add up; leave out --phase to keep them"
                );
            }
            for taps in &mut matrix.response.channels {
                *taps =
                    minimum_phase(taps, rate_hz, frames.filter(|_| is_cut).unwrap_or(usize::MAX))?;
            }
        }
        if let Some(frames) = frames {
            check_size_and_memory(frames as u64, matrix.response.channels.len())?;
            matrix.response.shorten(frames)?;
            matrix.response.channels.iter_mut().for_each(|taps| taps.resize(frames, 0.0));
        }
        let Some(whole) = whole else { return Ok(()) };
        let deviation = deviation(&matrix.response, &whole.response, rate_hz)?;
        if deviation.db > Deviation::TOLERANCE_DB {
            let remedy = match (is_cut, self.is_minimum_phase) {
                (true, true) => "raise --ir-length to come nearer",
                (true, false) => "raise --ir-length, or try --phase minimum",
                (false, _) => "leave out --phase to keep its deepest nulls",
            };
            log::warn!(
                "{} taps miss the response of {name} by {deviation}; {remedy}",
                matrix.response.frames()
            );
        }
        // Cutting or changing the phase can move the level, so normalise again.
        let normalize = recipe.level.normalize.unwrap_or(Normalize::None);
        let gain = normalize.excess(&whole, audio)? / normalize.excess(matrix, audio)?;
        matrix.amplify(if gain.is_finite() { gain } else { 1.0 });
        Ok(())
    }
}

/// The largest gain error of any channel of `actual` against `wanted`, in the audible band.
fn deviation(
    actual: &ImpulseResponse,
    wanted: &ImpulseResponse,
    rate_hz: u32,
) -> Result<Deviation> {
    let len = (4 * actual.frames().max(wanted.frames())).max(rate_hz as usize).next_power_of_two();
    let mut dft = RealDft::new(len)?;
    let each = actual.channels.iter().zip(&wanted.channels).map(|(actual, wanted)| {
        Deviation::new(&dft.gains(actual), &dft.gains(wanted), rate_hz, AUDIBLE_HZ)
    });
    Ok(each.fold(Deviation::default(), Deviation::max))
}
