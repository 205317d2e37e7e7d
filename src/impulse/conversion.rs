//! A recipe's filter as plain taps, at the rate, phase and length that another player wants.

use super::design::{AUDIBLE_HZ, Deviation, Phase, minimum_phase};
use super::edit;
use super::level::Normalize;
use super::matrix::Matrix;
use super::real_dft::RealDft;
use super::recipe::Recipe;
use super::response::{ImpulseResponse, check_size_and_memory};
use anyhow::{Context, Result};

/// A binaural filter is converted for stereo input, which is what other players take.
const BINAURAL_INPUTS: usize = 2;

/// The recipe's filter at `rate_hz`, padded or cut to exactly its `edits.length` if that is set.
pub fn convert(mut recipe: Recipe, rate_hz: u32, phase: Option<Phase>) -> Result<Matrix> {
    let name = recipe.name();
    let frames = recipe.edits.length.take().map(|time| time.frames(rate_hz));
    let audio = recipe.likely_audio(rate_hz, BINAURAL_INPUTS)?;
    let mut matrix = recipe.whole(&audio)?.matrix.in_order().context(name.clone())?;
    if matrix.wiring.is_parallel() && matrix.response.channels.len() == 4 {
        log::warn!(
            "{name} gives one channel for each of 4 speakers, which stereo audio would take for true stereo; for stereo, add --ir-channels 1,2"
        );
    }
    let is_minimum_phase = phase == Some(Phase::Minimum);
    if is_minimum_phase && matrix.sums_paths() {
        log::warn!(
            "minimum phase takes the delays between the paths of {name} away, and so changes how they add up; leave out --phase to keep them"
        );
    }
    let lead_frames = std::mem::take(&mut matrix.response.lead_frames);
    if lead_frames > 0 && !is_minimum_phase {
        log::info!(
            "resampling makes {name} delay the sound by {:.1} ms more ({lead_frames} frames); --phase minimum removes all of its delay",
            lead_frames as f64 * 1e3 / f64::from(rate_hz)
        );
    }
    let is_cut = frames.is_some_and(|frames| frames < matrix.response.frames());
    let remedy = match (is_cut, is_minimum_phase) {
        (true, true) => Some("raise --ir-length to come nearer"),
        (true, false) => Some("raise --ir-length, or try --phase minimum"),
        (false, true) => Some("leave out --phase to keep its deepest nulls"),
        (false, false) => None,
    };
    let before = remedy.map(|remedy| (matrix.clone(), remedy));
    reshape(&mut matrix.response, rate_hz, is_minimum_phase, frames).context(name.clone())?;
    let Some((before, remedy)) = before else { return Ok(matrix) };
    let error = deviation(&matrix.response, &before.response, rate_hz).context(name.clone())?;
    if error.db > Deviation::TOLERANCE_DB {
        let taps = matrix.response.frames();
        log::warn!("{taps} taps miss the response of {name} by {error}; {remedy}");
    }
    // Cutting or changing the phase can move the level, so normalise again.
    let normalize = recipe.level.normalize.unwrap_or(Normalize::None);
    let gain = normalize.excess(&before, &audio)? / normalize.excess(&matrix, &audio)?;
    matrix.response.amplify(if gain.is_finite() { gain } else { 1.0 });
    Ok(matrix)
}

fn reshape(
    response: &mut ImpulseResponse,
    rate_hz: u32,
    is_minimum_phase: bool,
    frames: Option<usize>,
) -> Result<()> {
    if is_minimum_phase {
        let kept_frames = frames.filter(|&it| it < response.frames()).unwrap_or(usize::MAX);
        for taps in &mut response.channels {
            *taps = minimum_phase(taps, rate_hz, kept_frames)?;
        }
    }
    if let Some(frames) = frames {
        check_size_and_memory(frames as u64, response.channels.len())?;
        edit::shorten(response, frames)?;
        response.channels.iter_mut().for_each(|taps| taps.resize(frames, 0.0));
    }
    Ok(())
}

/// The largest gain error of any channel of `actual` against `wanted`, in the audible band.
fn deviation(actual: &ImpulseResponse, wanted: &ImpulseResponse, hz: u32) -> Result<Deviation> {
    let len = (4 * actual.frames().max(wanted.frames())).max(hz as usize).next_power_of_two();
    let mut dft = RealDft::new(len)?;
    let each = actual.channels.iter().zip(&wanted.channels).map(|(actual, wanted)| {
        Deviation::new(&dft.gains(actual), &dft.gains(wanted), hz, AUDIBLE_HZ)
    });
    Ok(each.fold(Deviation::default(), Deviation::max))
}
