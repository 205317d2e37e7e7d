//! Timing that the benchmarks share.

// Each benchmark uses its own part of this.
#![allow(dead_code)]

use std::time::{Duration, Instant};

pub fn noise(len: usize, seed: u64) -> Vec<f32> {
    let mut rng = fastrand::Rng::with_seed(seed);
    (0..len).map(|_| rng.f32() - 0.5).collect()
}

pub fn quantile(values: &mut [f64], share: f64) -> f64 {
    values.sort_by(f64::total_cmp);
    values[((values.len() - 1) as f64 * share).round() as usize]
}

/// Median seconds per call of each contestant. They take turns, so that noise hits all alike.
pub fn race(rounds: usize, contestants: &mut [&mut dyn FnMut()]) -> Vec<f64> {
    let mut seconds = vec![Vec::new(); contestants.len()];
    for _ in 0..rounds {
        for (run, seconds) in contestants.iter_mut().zip(&mut seconds) {
            let (start, mut calls, mut batch) = (Instant::now(), 0, 1);
            while start.elapsed() < Duration::from_millis(4) {
                (0..batch).for_each(|_| run());
                calls += batch;
                batch *= 2;
            }
            seconds.push(start.elapsed().as_secs_f64() / f64::from(calls));
        }
    }
    seconds.iter_mut().map(|seconds| quantile(seconds, 0.5)).collect()
}
