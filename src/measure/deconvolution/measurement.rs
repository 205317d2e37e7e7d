//! One impulse response from the recordings of all channels.

use super::inverse_filter::InverseFilter;
use super::raw_response::{PRE_ROLL_SECONDS, RawResponse};
use crate::audio::{Place, Source, Time, ease, is_measurement};
use crate::impulse::{ImpulseResponse, check_size, check_size_and_memory};
use crate::measure::signals::{Stimulus, Take};
use crate::output::is_stream;
use anyhow::{Context, Result, ensure};
use std::f64::consts::PI;

const DRIFT_WINDOW_SECONDS: f64 = 0.01;
const DRIFT_DECAY_SECONDS: f64 = 0.1;

/// A measured impulse response, with a channel for each take.
pub struct Measurement {
    pub response: ImpulseResponse,
    /// How much later the sweep comes in the earliest take than in its own file.
    pub delay_frames: i64,
    /// The response's peak over the RMS noise, in the worst channel.
    pub peak_to_noise_db: f64,
}

impl Measurement {
    pub fn is_saved_at(place: &Place) -> bool {
        !is_stream(place) && Source::open(place).is_ok_and(|file| is_measurement(&file))
    }
}

/// Finds the impulse response in `takes`, and warns of their faults. Without a `length`, the
/// response lasts until its decay meets the noise.
pub fn deconvolve(
    stimulus: &Stimulus,
    takes: &[Take],
    rate_hz: u32,
    length: Option<Time>,
) -> Result<Measurement> {
    let given_frames = length.map(|length| length.frames(rate_hz));
    check_size_and_memory(given_frames.unwrap_or(0) as u64, takes.len())?;
    let longest = takes.iter().map(|take| take.samples.len()).max().unwrap_or(0);
    let mut inverse = InverseFilter::new(stimulus, rate_hz, longest, takes.len())?;
    let find = |take: &Take| {
        RawResponse::find(&take.samples, stimulus, &mut inverse).with_context(|| take.name.clone())
    };
    let channels = takes.iter().map(find).collect::<Result<Vec<_>>>()?;

    let frames_of = |pick: fn(&RawResponse) -> usize| channels.iter().map(pick);
    let start = frames_of(|raw| raw.start_frame).min().unwrap_or(0);
    let last_peak = frames_of(|raw| raw.peak_frame).max().unwrap_or(0) - start;
    let end = frames_of(|raw| raw.end_frame).max().unwrap_or(0);
    // The fade-out takes the last tenth, so it needs room after the decay.
    let frames = given_frames.unwrap_or((end - start) * 10 / 9);
    check_size(frames as u64, takes.len())?;
    ensure!(
        frames - frames / 10 > last_peak,
        "an impulse response of {frames} frames ends before its peak, at frame {last_peak}; give a longer time, such as 500ms"
    );

    let windowed = |raw: &RawResponse| windowed(&raw.taps, start, frames + 1, rate_hz.into());
    let mut response = ImpulseResponse::new(channels.iter().map(windowed).collect(), Some(rate_hz));
    response.fade_out_at(frames);

    for (take, raw) in takes.iter().zip(&channels) {
        raw.warnings.iter().for_each(|warning| log::warn!("{}: {warning}", take.name));
    }
    let first_peak = frames_of(|raw| raw.peak_frame).min().unwrap_or(0);
    Ok(Measurement {
        response,
        delay_frames: first_peak as i64 - inverse.origin as i64,
        peak_to_noise_db: channels.iter().map(|raw| raw.peak_to_noise_db).fold(f64::MAX, f64::min),
    })
}

/// Cuts `frames` out of `taps` from `start`, with a fade-in. Deconvolution leaves a slow drift from
/// below the sweep's band, which the cut would turn into a step, and so into ripple in the bass. So
/// its height at `start` is taken away.
fn windowed(taps: &[f64], start: usize, frames: usize, rate_hz: f64) -> Vec<f64> {
    let before = &taps[start.saturating_sub((DRIFT_WINDOW_SECONDS * rate_hz) as usize)..start];
    let bell = |frame: usize| 1.0 - (2.0 * PI * frame as f64 / before.len() as f64).cos();
    let drift: f64 =
        before.iter().enumerate().map(|(frame, tap)| tap * bell(frame) / before.len() as f64).sum();
    let kept = |frame: usize| {
        let seconds = frame as f64 / rate_hz;
        let tap = taps.get(start + frame).unwrap_or(&0.0);
        let fade_in = ease(2.0 * seconds / PRE_ROLL_SECONDS);
        (tap - drift * (-seconds / DRIFT_DECAY_SECONDS).exp()) * fade_in
    };
    (0..frames).map(kept).collect()
}
