//! Plain `f64` definitions that the tests compare with. They share no code with the product.

// The unit tests and each test program use their own part of this.
#![allow(dead_code)]

use num_complex::Complex64;
use proptest::test_runner::{Config, RngSeed};
use std::f64::consts::TAU;

/// The same property cases on every run.
pub fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Uniform in ±0.5, and exact in `f32`.
pub fn noise(len: usize, seed: u64) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| f64::from(rng.f32() - 0.5)).collect()
}

pub fn convolve(signal: &[f64], taps: &[f64]) -> Vec<f64> {
    let mut product = vec![0.0; signal.len() + taps.len() - 1];
    for (start, sample) in signal.iter().enumerate().filter(|(_, sample)| **sample != 0.0) {
        product[start..].iter_mut().zip(taps).for_each(|(sum, tap)| *sum += sample * tap);
    }
    product
}

/// RMS error over RMS signal. The lengths must agree.
pub fn error_db<T: Copy + Into<f64>>(actual: &[T], expected: &[f64]) -> f64 {
    assert_eq!(actual.len(), expected.len(), "the lengths differ");
    let error: f64 = actual
        .iter()
        .zip(expected)
        .map(|(&actual, expected)| (actual.into() - expected).powi(2))
        .sum();
    10.0 * (error / expected.iter().map(|value| value * value).sum::<f64>()).log10()
}

/// A filter's response at one frequency, in cycles per frame.
pub fn response(taps: &[f64], cycles: f64) -> Complex64 {
    taps.iter().enumerate().map(|(n, tap)| tap * Complex64::cis(-TAU * cycles * n as f64)).sum()
}

pub fn gain_db(taps: &[f64], cycles: f64) -> f64 {
    20.0 * response(taps, cycles).norm().log10()
}

/// The integrated loudness of mono or stereo at 48 kHz, with the coefficients that ITU-R BS.1770
/// lists. Sound under 400 ms long is one block.
pub fn lufs(channels: &[Vec<f64>]) -> f64 {
    let biquad = |input: &[f64], [b0, b1, b2, a1, a2]: [f64; 5]| {
        let (x, mut y) = ([&[0.0; 2], input].concat(), vec![0.0; input.len() + 2]);
        for n in 2..x.len() {
            y[n] = b0 * x[n] + b1 * x[n - 1] + b2 * x[n - 2] - a1 * y[n - 1] - a2 * y[n - 2];
        }
        y.split_off(2)
    };
    let shelf = [1.535124859587, -2.691696189406, 1.198392810853, -1.690659293182, 0.732480774216];
    let high_pass = [1.0, -2.0, 1.0, -1.990047454834, 0.990072250366];
    let mut powers = vec![0.0; channels[0].len()];
    for channel in channels {
        let weighted = biquad(&biquad(channel, shelf), high_pass);
        powers.iter_mut().zip(weighted).for_each(|(power, sample)| *power += sample * sample);
    }
    let mean = |values: &[f64]| values.iter().sum::<f64>() / values.len() as f64;
    let loudness = |power: f64| -0.691 + 10.0 * power.log10();
    let mut blocks: Vec<_> =
        powers.windows(powers.len().min(19_200)).step_by(4800).map(mean).collect();
    blocks.retain(|&power| loudness(power) > -70.0);
    let gate = loudness(mean(&blocks)) - 10.0;
    blocks.retain(|&power| loudness(power) > gate);
    loudness(mean(&blocks))
}
