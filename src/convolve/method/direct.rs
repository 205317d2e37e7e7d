//! The schoolbook sum, vectorised across output frames.

use crate::simd::{Aligned, Sample, SimdLevel, Vector, copy_cleaned, lanes, vectorized};
use fearless_simd::prelude::*;

/// The samples of padding that a window needs past its end, as the kernel reads whole vectors.
pub const SLACK: usize = 16;
/// Taps summed in registers before one trip to memory. Short sums also round less.
const RUN_TAPS: usize = 256;
/// A product takes its signal in pieces that stay in the first-level cache.
const PIECE_FRAMES: usize = 2048;

/// The planner's estimate of the time for one output sample of a direct sum over `taps`.
pub fn ns_per_frame(taps: usize, sample_bytes: usize) -> f64 {
    (0.03 + 0.0063 * taps as f64) * sample_bytes as f64
}

/// Sets `sums[i]` to Σₖ `reversed[k]·window[i + k]`, on top of what it holds if `adds`.
pub fn sum_window<T: Sample>(
    level: SimdLevel,
    window: &[T],
    reversed: &[T],
    sums: &mut [T],
    adds: bool,
) {
    vectorized!(level, simd => sum_tiles(simd, window, reversed, sums, adds));
}

/// Eight vectors of sums keep the multipliers busy. A tile with fewer frames than that makes up for
/// them with more runs of taps at once, which leaves the order of each sum as it is.
#[inline(always)]
fn sum_tiles<T: Sample, S: Simd>(
    simd: S,
    window: &[T],
    reversed: &[T],
    sums: &mut [T],
    adds: bool,
) {
    let lanes = lanes::<T, S>();
    let mut done = sums.len() / (8 * lanes) * (8 * lanes);
    for (run, taps) in reversed.chunks(RUN_TAPS).enumerate() {
        for start in (0..done).step_by(8 * lanes) {
            let totals = totals::<T, S, 8>(simd, &window[run * RUN_TAPS + start..], taps);
            put(simd, totals, &mut sums[start..], adds || run > 0);
        }
    }
    while done < sums.len() {
        let (window, sums) = (&window[done..], &mut sums[done..]);
        done += match sums.len().div_ceil(lanes) {
            4.. => sum_narrow::<T, S, 4, 2>(simd, window, reversed, sums, adds),
            3 => sum_narrow::<T, S, 3, 2>(simd, window, reversed, sums, adds),
            2 => sum_narrow::<T, S, 2, 4>(simd, window, reversed, sums, adds),
            _ => sum_narrow::<T, S, 1, 4>(simd, window, reversed, sums, adds),
        };
    }
}

/// Makes up to `N` vectors of sums, from `RUNS` runs of taps at a time. Returns the number of frames.
#[inline(always)]
fn sum_narrow<T: Sample, S: Simd, const N: usize, const RUNS: usize>(
    simd: S,
    mut window: &[T],
    mut reversed: &[T],
    sums: &mut [T],
    mut adds: bool,
) -> usize {
    let lanes = lanes::<T, S>();
    let frames = sums.len().min(N * lanes);
    let mut whole_vectors = [[T::ZERO; SLACK]; N];
    let padded = whole_vectors.as_flattened_mut();
    padded.iter_mut().zip(&sums[..frames]).for_each(|(place, sum)| *place = *sum);
    while let Some(taps) = reversed.split_off(..RUNS * RUN_TAPS) {
        let mut all = [[Vector::<T, S>::splat(simd, T::ZERO); N]; RUNS];
        for start in (0..RUN_TAPS).step_by(4 * lanes) {
            let taps = &taps[start..][..(RUNS - 1) * RUN_TAPS + 4 * lanes];
            let samples = &window[start..][..(RUNS - 1) * RUN_TAPS + (N + 4) * lanes - 1];
            for shift in 0..lanes {
                for (run, totals) in all.iter_mut().enumerate() {
                    add_shifted::<T, S, N, 4>(simd, samples, taps, run * RUN_TAPS + shift, totals);
                }
            }
        }
        for totals in all {
            put(simd, totals, padded, std::mem::replace(&mut adds, true));
        }
        window = &window[RUNS * RUN_TAPS..];
    }
    for (run, taps) in reversed.chunks(RUN_TAPS).enumerate() {
        let totals = totals::<T, S, N>(simd, &window[run * RUN_TAPS..], taps);
        put(simd, totals, padded, adds || run > 0);
    }
    sums.iter_mut().zip(&padded[..frames]).for_each(|(sum, total)| *sum = *total);
    frames
}

/// Stores `totals` in `sums`, or adds them if `adds`.
#[inline(always)]
fn put<T: Sample, S: Simd, const N: usize>(
    simd: S,
    totals: [Vector<T, S>; N],
    sums: &mut [T],
    adds: bool,
) {
    let lanes = lanes::<T, S>();
    for (mut total, sum) in totals.into_iter().zip(sums[..N * lanes].chunks_exact_mut(lanes)) {
        if adds {
            total += Vector::<T, S>::from_slice(simd, sum);
        }
        total.store_slice(sum);
    }
}

#[inline(always)]
fn totals<T: Sample, S: Simd, const N: usize>(
    simd: S,
    mut window: &[T],
    mut taps: &[T],
) -> [Vector<T, S>; N] {
    let lanes = lanes::<T, S>();
    let mut totals = [Vector::<T, S>::splat(simd, T::ZERO); N];
    add_groups::<T, S, N, 4>(simd, &mut window, &mut taps, &mut totals);
    add_groups::<T, S, N, 2>(simd, &mut window, &mut taps, &mut totals);
    for (&tap, window) in taps.iter().zip(window.windows(N * lanes)) {
        for (j, total) in totals.iter_mut().enumerate() {
            let samples = Vector::<T, S>::from_slice(simd, &window[j * lanes..][..lanes]);
            *total = samples.mul_add(tap, *total);
        }
    }
    totals
}

/// Accumulates whole groups of `SHARED` vectors of taps, and advances `taps` and `window` past
/// them. Taps one vector apart meet the same samples, so `SHARED` of them share each load.
#[inline(always)]
fn add_groups<T: Sample, S: Simd, const N: usize, const SHARED: usize>(
    simd: S,
    window: &mut &[T],
    taps: &mut &[T],
    totals: &mut [Vector<T, S>; N],
) {
    let lanes = lanes::<T, S>();
    while let Some(group) = taps.split_off(..SHARED * lanes) {
        let samples = &window[..(N + SHARED) * lanes - 1];
        for shift in 0..lanes {
            add_shifted::<T, S, N, SHARED>(simd, samples, group, shift, totals);
        }
        *window = &window[SHARED * lanes..];
    }
}

/// Accumulates the tap at `first`, and those a vector apart after it, `SHARED` in all.
#[inline(always)]
fn add_shifted<T: Sample, S: Simd, const N: usize, const SHARED: usize>(
    simd: S,
    samples: &[T],
    taps: &[T],
    first: usize,
    totals: &mut [Vector<T, S>; N],
) {
    let lanes = lanes::<T, S>();
    let mut shared = [totals[0]; SHARED];
    for (k, tap) in shared.iter_mut().enumerate() {
        *tap = SimdBase::splat(simd, taps[first + k * lanes]);
    }
    for (j, total) in totals.iter_mut().enumerate() {
        for (k, tap) in shared.iter().enumerate() {
            let samples = &samples[first + (j + k) * lanes..][..lanes];
            *total = Vector::<T, S>::from_slice(simd, samples).mul_add(*tap, *total);
        }
    }
}

/// The full linear convolution of a signal and a filter, by the direct sum.
#[derive(Clone)]
pub struct DirectProduct<T> {
    simd: SimdLevel,
    padded: Aligned<T>,
    reversed: [T; RUN_TAPS],
}

impl<T: Sample> DirectProduct<T> {
    pub fn new(max_signal_len: usize, simd: SimdLevel) -> Self {
        let padded = Aligned::zeroed(max_signal_len.min(PIECE_FRAMES) + 2 * RUN_TAPS + SLACK);
        Self { simd, padded, reversed: [T::ZERO; RUN_TAPS] }
    }

    /// Adds the convolution of `signal` and `taps` to `sums`.
    pub fn add(&mut self, signal: &[T], taps: &[T], sums: &mut [T]) {
        for (index, piece) in signal.chunks(PIECE_FRAMES).enumerate() {
            self.add_piece(piece, taps, &mut sums[index * PIECE_FRAMES..]);
        }
    }

    fn add_piece(&mut self, signal: &[T], taps: &[T], sums: &mut [T]) {
        // Each run of taps also sweeps its own length of padding, so short signals get short runs.
        let run_taps = (signal.len() / 8).next_power_of_two().clamp(32, RUN_TAPS);
        copy_cleaned(self.simd, signal, &mut self.padded[RUN_TAPS..]);
        self.padded[RUN_TAPS + signal.len()..][..run_taps + SLACK].fill(T::ZERO);
        for (index, run) in taps.chunks(run_taps).enumerate() {
            let reversed = &mut self.reversed[..run.len()];
            reversed.copy_from_slice(run);
            reversed.reverse();
            let window = &self.padded[RUN_TAPS + 1 - run.len()..];
            let sums = &mut sums[index * run_taps..][..signal.len() + run.len() - 1];
            sum_window(self.simd, window, reversed, sums, true);
        }
    }
}
