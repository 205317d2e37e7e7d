//! An impulse response at another rate, with the same frequency response, level and timing.
//!
//! A stream resampler would cut the ringing before time zero, and its delay is not a whole number
//! of frames. So this evaluates the kernel at the exact new instants.

use super::kernel::{Lowpass, RATES_HZ, Ratio};
use crate::convolve::MAX_FILTER_FRAMES;
use crate::simd::{Sample, peak};

/// One channel of an impulse response, from [`resample_ir`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Resampled<T> {
    /// The taps at the new rate.
    pub taps: Vec<T>,
    /// How many of them lie before time zero. The filtered sound is late by this much. It depends
    /// on the two rates alone, so the channels of one response stay in step.
    pub lead_frames: usize,
}

/// Why [`resample_ir`] gives no result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum ResampleError {
    /// There is no tap.
    #[error("the impulse response is empty; it needs at least one tap")]
    EmptyFilter,
    /// A rate is under 1 kHz or over 768 kHz.
    #[error("a rate is outside 1000 to 768000 Hz; check that it is given in hertz")]
    Rate,
    /// A tap is infinite or not a number, or would be at the new rate.
    #[error("a tap is infinite or not a number; check the impulse response and its gain")]
    NonFiniteTap,
    /// The result would have more than the 2²⁴ taps that a convolver takes.
    #[error("at the new rate it is past the limit of {MAX_FILTER_FRAMES} frames; shorten it")]
    FilterTooLong,
}

/// Brings one channel of an impulse response to the rate of the sound that it is to filter.
///
/// Level and phase hold within 0.001 dB up to 90% of the lower Nyquist frequency, even when the
/// peak is the first tap. That takes 40 frames of the lower rate of ringing at each end. Dropping
/// the [`lead_frames`](Resampled::lead_frames) would change the response, so count them as latency.
/// With equal rates the taps are copied. It allocates, so keep it off the audio thread.
///
/// ```
/// let cabinet = irfilter::resample_ir(&[0.5_f32, 0.25], 44_100, 96_000)?;
/// // The gain at 0 Hz is the sum of the taps.
/// assert!((cabinet.taps.iter().sum::<f32>() - 0.75).abs() < 1e-4);
/// assert_eq!(cabinet.lead_frames, 87);
/// # Ok::<(), irfilter::ResampleError>(())
/// ```
pub fn resample_ir<T: Sample>(
    taps: &[T],
    from_hz: u32,
    to_hz: u32,
) -> Result<Resampled<T>, ResampleError> {
    if taps.is_empty() {
        return Err(ResampleError::EmptyFilter);
    }
    if !RATES_HZ.contains(&from_hz) || !RATES_HZ.contains(&to_hz) {
        return Err(ResampleError::Rate);
    }
    let frames = resampled_frames(taps.len(), from_hz, to_hz);
    if frames > MAX_FILTER_FRAMES as u64 {
        return Err(ResampleError::FilterTooLong);
    }
    let is_finite = |taps: &[T]| peak(taps).map(drop).ok_or(ResampleError::NonFiniteTap);
    is_finite(taps)?;
    if from_hz == to_hz {
        return Ok(Resampled { taps: taps.to_vec(), lead_frames: 0 });
    }
    let new = interpolate(taps, Ratio::new(from_hz, to_hz, Lowpass::FOR_TAPS), frames as usize);
    is_finite(&new.taps).map(|()| new)
}

/// The length of what [`resample_ir`] returns for `frames` taps, which must be at least 1.
pub fn resampled_frames(frames: usize, from_hz: u32, to_hz: u32) -> u64 {
    if from_hz == to_hz {
        return frames as u64;
    }
    let ratio = Ratio::new(from_hz, to_hz, Lowpass::FOR_TAPS);
    let end_ticks = (frames as i64 - 1) * ratio.old_ticks + ratio.reach_ticks();
    (lead_frames(ratio) + (end_ticks - 1) / ratio.new_ticks + 1) as u64
}

fn lead_frames(ratio: Ratio) -> i64 {
    (ratio.reach_ticks() - 1) / ratio.new_ticks
}

fn interpolate<T: Sample>(old: &[T], ratio: Ratio, frames: usize) -> Resampled<T> {
    let Ratio { old_ticks, new_ticks, .. } = ratio;
    let lead = lead_frames(ratio);
    // More taps a second must each be smaller, or the level would rise with the rate.
    let scale = new_ticks as f64 / old_ticks as f64;
    let mut taps = vec![T::ZERO; frames];
    // New frames `old_ticks` apart have the same phase between the old ones, and share weights.
    for phase in 0..old_ticks.min(frames as i64) {
        let (first, weights) = ratio.weights((phase - lead) * new_ticks);
        let weights: Vec<_> = weights.map(|weight| weight * scale).collect();
        let alike = taps[phase as usize..].iter_mut().step_by(old_ticks as usize);
        for (tap, start) in alike.zip((first..).step_by(new_ticks as usize)) {
            let old = old.get(start.max(0) as usize..).unwrap_or_default();
            let weights = weights.get((-start).max(0) as usize..).unwrap_or_default();
            *tap = T::nearest(old.iter().zip(weights).map(|(tap, w)| tap.widened() * w).sum());
        }
    }
    Resampled { taps, lead_frames: lead as usize }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{noise, response};
    use num_complex::Complex64;
    use std::f64::consts::PI;

    #[test]
    fn level_and_timing_hold_up_to_90_percent_of_the_lower_nyquist() {
        let rates = [
            (44_100, 48_000),
            (44_100, 96_000),
            (96_000, 44_100),
            (48_000, 8000),
            (1000, 768_000),
            (44_101, 48_000),
        ];
        for (from_hz, to_hz) in rates {
            // The peak is the first tap, and large enough that the response has no null.
            for taps in [vec![1.0], [vec![20.0], noise(200, 1)].concat()] {
                let new = resample_ir(&taps, from_hz, to_hz).unwrap();
                for step in 0..=30 {
                    let hz = 0.45 * f64::from(from_hz.min(to_hz)) * f64::from(step) / 30.0;
                    let cycles = hz / f64::from(to_hz);
                    let without_lead = Complex64::cis(2.0 * PI * cycles * new.lead_frames as f64);
                    let ratio = response(&new.taps, cycles) * without_lead
                        / response(&taps, hz / f64::from(from_hz));
                    // The complex error covers the phase too; −80 dB is 0.001 dB of level.
                    let error_db = 20.0 * (ratio - 1.0).norm().log10();
                    assert!(error_db < -80.0, "{from_hz} to {to_hz} Hz, at {hz} Hz: {error_db} dB");
                }
            }
        }
    }

    #[test]
    fn f32_gets_the_same_taps_and_an_equal_rate_changes_nothing() {
        let taps = noise(300, 2);
        let narrow: Vec<_> = taps.iter().map(|&tap| tap as f32).collect();
        let wide = resample_ir(&taps, 44_100, 48_000).unwrap();
        let new = resample_ir(&narrow, 44_100, 48_000).unwrap();
        assert!(crate::reference::error_db(&new.taps, &wide.taps) < -140.0);
        let same = resample_ir(&narrow, 44_100, 44_100).unwrap();
        assert_eq!((same.taps, same.lead_frames), (narrow, 0));
    }

    #[test]
    fn what_cannot_be_resampled_is_refused() {
        let refusal = |taps: &[f32], from_hz, to_hz| resample_ir(taps, from_hz, to_hz).unwrap_err();
        assert_eq!(refusal(&[], 44_100, 48_000), ResampleError::EmptyFilter);
        assert_eq!(refusal(&[1.0], 0, 48_000), ResampleError::Rate);
        assert_eq!(refusal(&[1.0], 48_000, u32::MAX), ResampleError::Rate);
        assert_eq!(refusal(&[f32::NAN], 48_000, 48_000), ResampleError::NonFiniteTap);
        assert_eq!(refusal(&[f32::MAX; 99], 96_000, 8000), ResampleError::NonFiniteTap);
        assert_eq!(refusal(&[0.0; 30_000], 1000, 768_000), ResampleError::FilterTooLong);
    }
}
