//! Sound at another rate, a stretch at a time.
//!
//! A new frame depends only on its own number and the old frames around it, so stretches may be cut
//! anywhere and made on any thread. The first frames of both rates fall on the same instant.
//!
//! The weights repeat after a *period* of new frames. A *group* of neighbours in it fills two
//! vectors, and each load of its weights serves the same group in several periods.

use super::kernel::{Lowpass, Ratio, gcd};
use crate::simd::{Planar, Sample, SimdLevel, Vector, lanes, vectorized};
use fearless_simd::prelude::*;
use std::ops::Range;

/// The most neighbouring new frames that are computed together: two of the widest vectors.
const MAX_GROUP_FRAMES: usize = 32;

/// Converts frame counts between an old and a new sample rate.
#[derive(Clone, Copy)]
pub struct RateChange {
    ratio: Ratio,
    /// How many old frames an earlier step makes of each frame of the input.
    pub oversampling: usize,
}

impl RateChange {
    pub fn new(from_hz: u32, to_hz: u32) -> Self {
        Self { ratio: Ratio::new(from_hz, to_hz, Lowpass::FOR_SOUND), oversampling: 1 }
    }

    /// The change in two steps, which is cheaper where an FFT can take the first: the steep
    /// low-pass at the input's rate, and a short change for sound that has had it.
    ///
    /// Going up, the images lie next to the sound. So a second row of taps gives the frames halfway
    /// between, which moves them far off. The rows are late by half their length.
    pub fn in_two_steps(from_hz: u32, to_hz: u32) -> (Vec<Vec<f64>>, Self) {
        let (oversampling, first_hz) = if to_hz > from_hz { (2, 2 * from_hz) } else { (1, to_hz) };
        let first = Ratio::new(from_hz, first_hz, Lowpass::FOR_SOUND);
        let weights = |phase| first.weights(phase as i64).1.collect::<Vec<_>>();
        let mut rows: Vec<_> = (0..oversampling).map(weights).collect();
        let len = rows[oversampling - 1].len();
        for row in &mut rows {
            row.resize(len, 0.0);
            row.reverse();
        }
        let old_hz = from_hz * oversampling as u32;
        let short = Lowpass::for_limited_sound(from_hz.min(to_hz), old_hz, to_hz);
        (rows, Self { ratio: Ratio::new(old_hz, to_hz, short), oversampling })
    }

    /// How many new frames start within this many of the input.
    pub fn new_frames(self, input_frames: u64) -> u64 {
        let frame_ticks = self.oversampling as u128 * self.ratio.old_ticks as u128;
        let ticks = u128::from(input_frames) * frame_ticks;
        ticks.div_ceil(self.ratio.new_ticks as u128).try_into().unwrap_or(u64::MAX)
    }

    /// How far the input must be ahead of a new frame.
    pub fn lookahead_frames(self) -> usize {
        self.reach_frames().div_ceil(self.oversampling)
    }

    /// The number of old frames on each side that contribute to a new one.
    pub fn reach_frames(self) -> usize {
        (self.ratio.reach_ticks() as u64).div_ceil(self.ratio.old_ticks as u64) as usize
    }

    /// The old frames past the reach on each side that `fill` may read, with weights of zero.
    pub fn margin_frames(self) -> usize {
        (MAX_GROUP_FRAMES * self.ratio.new_ticks as usize).div_ceil(self.ratio.old_ticks as usize)
            + 2
    }

    /// A short period is taken so many times that whole groups fill it.
    fn repeats(self) -> usize {
        let frames = self.ratio.old_ticks as u32;
        if frames < 64 {
            MAX_GROUP_FRAMES / gcd(frames, MAX_GROUP_FRAMES as u32) as usize
        } else {
            1
        }
    }

    /// The most weights in a [`Resampler`]. It is large if the rates have no common factor.
    pub fn total_weights(self) -> u64 {
        let frames =
            (self.repeats() * self.ratio.old_ticks as usize).next_multiple_of(MAX_GROUP_FRAMES);
        frames as u64 * (2 * self.reach_frames() + self.margin_frames()) as u64
    }
}

pub struct Resampler<T> {
    pub change: RateChange,
    simd: SimdLevel,
    /// The lengths of a period, in new frames and in old ones.
    period_frames: usize,
    old_step: i64,
    /// A row for each group. It has, for each old frame in turn, its weight in each new one.
    weights: Planar<T>,
    /// The first old frame of each row, counted from its period's start.
    first_frames: Vec<i64>,
}

impl<T: Sample> Resampler<T> {
    pub fn new(change: RateChange) -> Self {
        Self::on(change, SimdLevel::best())
    }

    fn on(change: RateChange, simd: SimdLevel) -> Self {
        let ratio = change.ratio;
        let group_frames = 2 * simd.lanes::<T>();
        let period_frames = change.repeats() * ratio.old_ticks as usize;
        let spread =
            ((group_frames - 1) * ratio.new_ticks as usize).div_ceil(ratio.old_ticks as usize);
        let window_frames = 2 * change.reach_frames() + spread;
        let mut weights =
            Planar::zeroed(period_frames.div_ceil(group_frames), window_frames * group_frames);
        let first_frames =
            weights.rows_mut().zip((0..).step_by(group_frames)).map(|(row, start)| {
                let of_frame = |frame: usize| ratio.weights(frame as i64 * ratio.new_ticks);
                let (first_of_group, _) = of_frame(start);
                for lane in 0..group_frames {
                    let (first, weights) = of_frame(start + lane);
                    let places =
                        row[(first - first_of_group) as usize * group_frames + lane..].iter_mut();
                    places
                        .step_by(group_frames)
                        .zip(weights)
                        .for_each(|(place, weight)| *place = T::nearest(weight));
                }
                first_of_group
            });
        let first_frames = first_frames.collect();
        let old_step = change.repeats() as i64 * ratio.new_ticks;
        Self { change, simd, period_frames, old_step, weights, first_frames }
    }

    /// Fills `new` with one channel from frame `new_start` on. `old` starts at frame `old_start`,
    /// and must hold every frame within the reach and the margin of those.
    pub fn fill(&self, old: &[T], old_start: i64, new: &mut [T], new_start: u64) {
        let mut stretch = Stretch { old, old_start, new, new_start: new_start as i64 };
        vectorized!(self.simd, simd => for group in 0..self.first_frames.len() {
            self.fill_group(simd, group, &mut stretch);
        });
    }

    #[inline(always)]
    fn fill_group<S: Simd>(&self, simd: S, group: usize, stretch: &mut Stretch<'_, T>) {
        let (group_frames, period_frames) = (2 * lanes::<T, S>(), self.period_frames as i64);
        let start = (group * group_frames) as i64;
        let frames = start..(start + group_frames as i64).min(period_frames);
        let wanted = stretch.new_start..stretch.new_start + stretch.new.len() as i64;
        let mut period = (wanted.start - frames.end).div_euclid(period_frames) + 1;
        let end = (wanted.end - 1 - frames.start).div_euclid(period_frames) + 1;
        while period < end && !wanted.is_empty() {
            // Twelve sums and their weights fill the registers of AVX2.
            period += match end - period {
                6.. => self.fill_periods::<S, 6>(simd, group, &frames, period, stretch),
                3.. => self.fill_periods::<S, 3>(simd, group, &frames, period, stretch),
                _ => self.fill_periods::<S, 1>(simd, group, &frames, period, stretch),
            };
        }
    }

    /// Makes a group's `frames` in `N` periods from `first` on, and returns `N`.
    #[inline(always)]
    fn fill_periods<S: Simd, const N: usize>(
        &self,
        simd: S,
        group: usize,
        frames: &Range<i64>,
        first: i64,
        Stretch { old, old_start, new, new_start }: &mut Stretch<'_, T>,
    ) -> i64 {
        let lanes = lanes::<T, S>();
        let weights = self.weights.row(group);
        let window_frames = weights.len() / (2 * lanes);
        let mut windows = [*old; N];
        for (window, period) in windows.iter_mut().zip(first..) {
            let start = period * self.old_step + self.first_frames[group] - *old_start;
            *window = &old[start as usize..][..window_frames];
        }
        let mut sums = [[Vector::<T, S>::splat(simd, T::ZERO); 2]; N];
        for (frame, weights) in (0..window_frames).zip(weights.chunks_exact(2 * lanes)) {
            let low = Vector::<T, S>::from_slice(simd, &weights[..lanes]);
            let high = Vector::<T, S>::from_slice(simd, &weights[lanes..][..lanes]);
            for (sums, window) in sums.iter_mut().zip(windows) {
                let sample = Vector::<T, S>::splat(simd, window[frame]);
                *sums = [low.mul_add(sample, sums[0]), high.mul_add(sample, sums[1])];
            }
        }
        for ([low, high], period) in sums.into_iter().zip(first..) {
            let at = period * self.period_frames as i64 + frames.start - *new_start;
            let is_whole = at >= 0 && frames.end - frames.start == 2 * lanes as i64;
            if is_whole && let Some(places) = new.get_mut(at as usize..at as usize + 2 * lanes) {
                low.store_slice(&mut places[..lanes]);
                high.store_slice(&mut places[lanes..]);
                continue;
            }
            let mut made = [T::ZERO; MAX_GROUP_FRAMES];
            low.store_slice(&mut made[..lanes]);
            high.store_slice(&mut made[lanes..][..lanes]);
            let (from, to) = (at.max(0), (at + frames.end - frames.start).min(new.len() as i64));
            new[from as usize..to as usize]
                .copy_from_slice(&made[(from - at) as usize..(to - at) as usize]);
        }
        N as i64
    }
}

/// Some of one channel at both rates, each with the number of its first frame.
struct Stretch<'a, T> {
    old: &'a [T],
    old_start: i64,
    new: &'a mut [T],
    new_start: i64,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_stretch_at_any_level_is_the_plain_weighted_sum_and_has_the_bits_of_the_whole() {
        let mut random = fastrand::Rng::with_seed(1);
        let rates =
            [(44_100, 48_000), (96_000, 44_100), (96_000, 48_000), (8000, 48_000), (1009, 1013)];
        for ((from_hz, to_hz), simd) in rates
            .into_iter()
            .flat_map(|it| SimdLevel::available().into_iter().map(move |level| (it, level)))
        {
            let change = RateChange::new(from_hz, to_hz);
            let (resampler, side) = (
                Resampler::<f32>::on(change, simd),
                change.reach_frames() + change.margin_frames(),
            );
            let old: Vec<_> = (0..4000 + 2 * side).map(|_| random.f32() - 0.5).collect();
            let mut whole = vec![0.0; change.new_frames(4000) as usize];
            resampler.fill(&old, -(side as i64), &mut whole, 0);
            for (frame, sample) in whole.iter().enumerate().step_by(7) {
                let (first, weights) = change.ratio.weights(frame as i64 * change.ratio.new_ticks);
                let products = weights.zip(&old[(first + side as i64) as usize..]);
                let exact: f64 = products.map(|(weight, &old)| weight * f64::from(old)).sum();
                assert!(
                    (f64::from(*sample) - exact).abs() < 1e-6,
                    "{from_hz} to {to_hz} at {frame}"
                );
            }
            for _ in 0..20 {
                let start = random.usize(..4000);
                let end = random.usize(start..=4000);
                let [first, last] = [start, end].map(|it| change.new_frames(it as u64) as usize);
                let mut part = vec![0.0; last - first];
                resampler.fill(
                    &old[start..end + 2 * side],
                    start as i64 - side as i64,
                    &mut part,
                    first as u64,
                );
                assert!(part == whole[first..last], "{from_hz} to {to_hz}");
            }
        }
    }
}
