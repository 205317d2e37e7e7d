//! The sizes of a stretch of samples, and the fade that its ends get.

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

/// Rises from 0 to 1 as the share does, with no corner.
pub fn ease(share: f64) -> f64 {
    0.5 - 0.5 * (PI * share.clamp(0.0, 1.0)).cos()
}
