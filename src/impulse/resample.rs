//! An impulse response at another rate, with the same frequency response, level and timing.
//!
//! A stream resampler would cut the ringing before time zero, and its delay is not a whole number
//! of frames. So this evaluates a windowed sinc at the exact new instants.

use super::ImpulseResponse;
use super::response::{check_memory, check_room};
use anyhow::{Context, Result};
use std::f64::consts::PI;

/// How far the kernel reaches each way, in frames of the lower rate.
const REACH_FRAMES: u64 = 40;
/// With that reach, the response is flat to 90% of the lower Nyquist frequency, and aliases onto
/// that band are 100 dB down.
const WINDOW_STEEPNESS: f64 = 12.0;

impl ImpulseResponse {
    pub(crate) fn resampled(&self, from_hz: u32, to_hz: u32) -> Result<Self> {
        if from_hz == to_hz {
            check_memory(self.bytes())?;
            return Ok(Self { rate_hz: Some(to_hz), ..self.clone() });
        }
        // Time is counted in ticks, of which both rates' frames are a whole number.
        let common = gcd(from_hz, to_hz);
        let (old_ticks, new_ticks) = (i64::from(to_hz / common), i64::from(from_hz / common));
        let slow_ticks = old_ticks.max(new_ticks);
        let reach_ticks = REACH_FRAMES as i64 * slow_ticks;
        let lead = (reach_ticks - 1) / new_ticks;
        let frames =
            lead + ((self.frames() as i64 - 1) * old_ticks + reach_ticks - 1) / new_ticks + 1;
        check_room(frames as u64, self.channels.len())
            .with_context(|| format!("resampled to {to_hz} Hz"))?;

        // More taps a second must each be smaller, or the level would rise with the rate.
        let scale = new_ticks as f64 / slow_ticks as f64;
        let mut channels = vec![vec![0.0; frames as usize]; self.channels.len()];
        // Frames that lie `old_ticks` apart fall alike between the old ones, and share weights.
        for phase in 0..old_ticks.min(frames) {
            let time = (phase - lead) * new_ticks;
            let first = (time - reach_ticks).div_euclid(old_ticks) + 1;
            let distances = (first..)
                .map(|old| old * old_ticks - time)
                .take_while(|&ticks| ticks < reach_ticks);
            let weights: Vec<_> =
                distances.map(|ticks| scale * kernel(ticks as f64 / slow_ticks as f64)).collect();
            for (new, old) in channels.iter_mut().zip(&self.channels) {
                let starts = (first..).step_by(new_ticks as usize);
                for (tap, start) in
                    new[phase as usize..].iter_mut().step_by(old_ticks as usize).zip(starts)
                {
                    let old = old.get(start.max(0) as usize..).unwrap_or_default();
                    let weights = weights.get((-start).max(0) as usize..).unwrap_or_default();
                    *tap = old.iter().zip(weights).map(|(tap, weight)| tap * weight).sum();
                }
            }
        }
        Ok(Self { channels, rate_hz: Some(to_hz), lead_frames: lead as usize })
    }
}

/// A sinc under an "exponential of a semicircle" window, which is all but Kaiser's, and cheaper.
fn kernel(frames: f64) -> f64 {
    let sinc = if frames == 0.0 { 1.0 } else { (PI * frames).sin() / (PI * frames) };
    let semicircle = (1.0 - (frames / REACH_FRAMES as f64).powi(2)).sqrt();
    sinc * (WINDOW_STEEPNESS * (semicircle - 1.0)).exp()
}

pub fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{noise, response};
    use num_complex::Complex64;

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
                let new = ImpulseResponse::new(vec![taps.clone()], None)
                    .resampled(from_hz, to_hz)
                    .unwrap();
                for step in 0..=30 {
                    let hz = 0.45 * f64::from(from_hz.min(to_hz)) * f64::from(step) / 30.0;
                    let cycles = hz / f64::from(to_hz);
                    let without_lead = Complex64::cis(2.0 * PI * cycles * new.lead_frames as f64);
                    let ratio = response(&new.channels[0], cycles) * without_lead
                        / response(&taps, hz / f64::from(from_hz));
                    // The complex error covers the phase too; −80 dB is 0.001 dB of level.
                    let error_db = 20.0 * (ratio - 1.0).norm().log10();
                    assert!(error_db < -80.0, "{from_hz} to {to_hz} Hz, at {hz} Hz: {error_db} dB");
                }
            }
        }
    }
}
