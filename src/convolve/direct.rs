//! The schoolbook sum, vectorised across output frames.

use super::convolver::{PIECE_FRAMES, Section};
use super::filters::Filters;
use super::routes::Routes;
use crate::simd::{Aligned, Planar, Sample, SimdLevel, Vector, lanes, vectorized};
use fearless_simd::prelude::*;
use std::ops::Range;

/// The kernel works in whole vectors, so its buffers have this much room past their end.
pub const SLACK: usize = 16;
/// Taps summed in registers before one trip to memory. Short sums also round less.
const RUN_TAPS: usize = 256;
/// Taps one vector apart meet the same samples, so this many of them share each load.
const SHARED_TAPS: usize = 4;

/// Adds Σₖ `reversed[k]·window[i + k]` to `sums[i]` for i below `frames`, rounded up to a vector.
fn add_sums<T: Sample>(
    level: SimdLevel,
    window: &[T],
    reversed: &[T],
    sums: &mut [T],
    frames: usize,
) {
    vectorized!(level, simd => add_sums_with(simd, window, reversed, sums, frames));
}

#[inline(always)]
fn add_sums_with<T: Sample, S: Simd>(
    simd: S,
    window: &[T],
    reversed: &[T],
    sums: &mut [T],
    frames: usize,
) {
    let lanes = lanes::<T, S>();
    for (run, taps) in reversed.chunks(RUN_TAPS).enumerate() {
        let mut done = 0;
        while done < frames {
            let (window, sums) = (&window[run * RUN_TAPS + done..], &mut sums[done..]);
            done += match (frames - done).div_ceil(lanes) {
                8.. => add_vectors::<T, S, 8>(simd, window, taps, sums),
                4.. => add_vectors::<T, S, 4>(simd, window, taps, sums),
                _ => add_vectors::<T, S, 1>(simd, window, taps, sums),
            };
        }
    }
}

/// Does `N` vectors of sums, and returns how many frames that is.
#[inline(always)]
fn add_vectors<T: Sample, S: Simd, const N: usize>(
    simd: S,
    window: &[T],
    taps: &[T],
    sums: &mut [T],
) -> usize {
    let lanes = lanes::<T, S>();
    let zero = Vector::<T, S>::splat(simd, T::ZERO);
    let mut totals = [zero; N];
    let groups = taps.chunks_exact(SHARED_TAPS * lanes);
    let (rest, rest_window) =
        (groups.remainder(), &window[taps.len() - groups.remainder().len()..]);
    for (index, group) in groups.enumerate() {
        let window = &window[index * SHARED_TAPS * lanes..][..(N + SHARED_TAPS) * lanes - 1];
        for shift in 0..lanes {
            let mut shared = [zero; SHARED_TAPS];
            for (k, tap) in shared.iter_mut().enumerate() {
                *tap = SimdBase::splat(simd, group[shift + k * lanes]);
            }
            for (j, total) in totals.iter_mut().enumerate() {
                for (k, tap) in shared.iter().enumerate() {
                    let samples = Vector::<T, S>::from_slice(
                        simd,
                        &window[shift + (j + k) * lanes..][..lanes],
                    );
                    *total = samples.mul_add(*tap, *total);
                }
            }
        }
    }
    for (&tap, window) in rest.iter().zip(rest_window.windows(N * lanes)) {
        for (j, total) in totals.iter_mut().enumerate() {
            *total = Vector::<T, S>::from_slice(simd, &window[j * lanes..][..lanes])
                .mul_add(tap, *total);
        }
    }
    for (total, sum) in totals.into_iter().zip(sums[..N * lanes].chunks_exact_mut(lanes)) {
        (total + Vector::<T, S>::from_slice(simd, sum)).store_slice(sum);
    }
    N * lanes
}

/// Whole products of a signal and a filter.
pub struct DirectProduct<T> {
    simd: SimdLevel,
    padded: Aligned<T>,
    reversed: [T; RUN_TAPS],
}

impl<T: Sample> DirectProduct<T> {
    pub fn new(max_signal_len: usize, simd: SimdLevel) -> Self {
        let padded = Aligned::zeroed(max_signal_len + 2 * RUN_TAPS + SLACK);
        Self { simd, padded, reversed: [T::ZERO; RUN_TAPS] }
    }

    /// Adds `signal`·`taps` to `sums`, which has [`SLACK`] to spare.
    pub fn add(&mut self, signal: &[T], taps: &[T], sums: &mut [T]) {
        // Each run also sweeps its own length of padding, which must be little beside the signal.
        let run_taps = (signal.len() / 8).next_power_of_two().clamp(32, RUN_TAPS);
        self.padded[RUN_TAPS..][..signal.len()].copy_from_slice(signal);
        self.padded[RUN_TAPS + signal.len()..][..run_taps + SLACK].fill(T::ZERO);
        for (index, run) in taps.chunks(run_taps).enumerate() {
            let reversed = &mut self.reversed[..run.len()];
            reversed.copy_from_slice(run);
            reversed.reverse();
            let window = &self.padded[RUN_TAPS + 1 - run.len()..];
            add_sums(
                self.simd,
                window,
                reversed,
                &mut sums[index * run_taps..],
                signal.len() + run.len() - 1,
            );
        }
    }
}

/// The first taps of a streaming filter, applied with no delay.
pub struct Head<T> {
    simd: SimdLevel,
    routes: Routes,
    reversed: Planar<T>,
    history: Planar<T>,
    /// Where the samples that the next output needs begin.
    oldest: usize,
}

impl<T: Sample> Head<T> {
    pub fn new(filters: &Filters<T>, taps: usize, simd: SimdLevel) -> Self {
        let mut reversed = Planar::zeroed(filters.routes.filters(), taps);
        for (row, filter) in reversed.rows_mut().zip(filters.taps.rows()) {
            row.copy_from_slice(&filter[..taps]);
            row.reverse();
        }
        let history = Planar::zeroed(filters.routes.inputs, taps + PIECE_FRAMES + SLACK);
        Self { simd, routes: filters.routes, reversed, history, oldest: 0 }
    }

    fn remembered(&self) -> Range<usize> {
        self.oldest..self.oldest + self.reversed.row_len() - 1
    }
}

impl<T: Sample> Section<T> for Head<T> {
    fn add_output(&mut self, input: &Planar<T>, output: &mut Planar<T>, frames: usize) {
        if self.oldest + frames > PIECE_FRAMES {
            let remembered = self.remembered();
            self.history.rows_mut().for_each(|row| row.copy_within(remembered.clone(), 0));
            self.oldest = 0;
        }
        let end = self.remembered().end;
        for (history, input) in self.history.rows_mut().zip(input.rows()) {
            history[end..][..frames].copy_from_slice(&input[..frames]);
        }
        for (channel, sums) in output.rows_mut().enumerate() {
            for route in self.routes.feeding(channel) {
                let window = &self.history.row(route.input)[self.oldest..];
                add_sums(self.simd, window, self.reversed.row(route.filter), sums, frames);
            }
        }
        self.oldest += frames;
    }

    fn reset(&mut self) {
        self.history.clear();
        self.oldest = 0;
    }
}
