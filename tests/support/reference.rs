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
