//! The energy, RMS and peak of samples, and the curve used for fades.

use std::f64::consts::PI;

pub fn energy(samples: &[f64]) -> f64 {
    samples.iter().map(|sample| sample * sample).sum()
}

pub fn rms(samples: &[f64]) -> f64 {
    (energy(samples) / samples.len().max(1) as f64).sqrt()
}

pub fn peak(samples: &[f64]) -> f64 {
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}

/// A raised cosine that goes from 0 to 1 as `share` does, and is flat outside that range.
pub fn ease(share: f64) -> f64 {
    0.5 - 0.5 * (PI * share.clamp(0.0, 1.0)).cos()
}
