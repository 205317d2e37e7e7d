//! A recipe's filter as plain taps, at the rate, phase and length that another player wants.

use super::design::{AUDIBLE_HZ, Deviation, Phase};
use super::edit;
use super::level::Normalize;
use super::matrix::Matrix;
use super::real_dft::RealDft;
use super::recipe::Recipe;
use super::response::{ImpulseResponse, check_size_and_memory};
use crate::audio::peak;
use anyhow::{Context, Result};

/// A binaural filter is converted for stereo input, which is what other players take.
const BINAURAL_INPUTS: usize = 2;
/// A deep null makes the cepstrum long. So ever longer DFTs are tried, from this many times the
/// taps, until the gains are within `AIM_DB`.
const FIRST_OVERSAMPLING: usize = 16;
const AIM_DB: f64 = 0.01;
/// The longest DFT, in times the taps that are kept: few taps cannot hold narrow nulls anyway.
const KEPT_OVERSAMPLING: usize = 512;
const MIN_DFT_LEN: usize = 1 << 17;
const MAX_DFT_LEN: usize = 1 << 23;

/// The recipe's filter at `rate_hz`, padded or cut to exactly its `edits.length` if that is set.
pub fn convert(mut recipe: Recipe, rate_hz: u32, phase: Option<Phase>) -> Result<Matrix> {
    let name = recipe.name();
    let frames = recipe.edits.length.take().map(|time| time.frames(rate_hz));
    let audio = recipe.likely_audio(rate_hz, BINAURAL_INPUTS);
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

/// Minimum-phase taps with the same magnitude response and length as `taps`, of which only
/// `kept_frames` are to be used.
fn minimum_phase(taps: &[f64], rate_hz: u32, kept_frames: usize) -> Result<Vec<f64>> {
    // With the peak scaled to one, no square overflows.
    let scale = peak(taps);
    if scale == 0.0 {
        return Ok(taps.to_vec());
    }
    let taps: Vec<_> = taps.iter().map(|tap| tap / scale).collect();
    let last_len = kept_frames.saturating_mul(KEPT_OVERSAMPLING).clamp(MIN_DFT_LEN, MAX_DFT_LEN);
    let first_len = (FIRST_OVERSAMPLING * taps.len()).clamp(MIN_DFT_LEN, last_len);
    let least_len = if last_len < MAX_DFT_LEN { 2 * taps.len() } else { 4 * taps.len() };
    let mut len = first_len.max(least_len).next_power_of_two();
    loop {
        let mut dft = RealDft::new(len)?;
        let wanted = dft.gains(&taps);
        let early = &dft.minimum_phase(&wanted)[..taps.len()];
        let mut deviation = || Deviation::new(&dft.gains(early), &wanted, rate_hz, AUDIBLE_HZ);
        if len >= last_len || deviation().db <= AIM_DB {
            return Ok(early.iter().map(|tap| tap * scale).collect());
        }
        len = (4 * len).min(last_len.next_power_of_two());
    }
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
