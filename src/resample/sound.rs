//! Sound at another rate, a stretch at a time.
//!
//! A new frame depends only on its own number and the old frames around it, so stretches may be cut
//! anywhere and made on any thread. The first frames of both rates fall on the same instant.

use super::kernel::{Lowpass, Ratio};
use crate::simd::{Planar, Sample, SimdLevel, Vector, lanes, vectorized};
use fearless_simd::prelude::*;

/// Weights are padded to a multiple of this, which is two of the widest vectors.
const WEIGHTS_UNIT: usize = 32;

/// Converts frame counts between an old and a new sample rate.
#[derive(Clone, Copy)]
pub struct RateChange(Ratio);

impl RateChange {
    pub fn new(from_hz: u32, to_hz: u32) -> Self {
        Self(Ratio::new(from_hz, to_hz, Lowpass::FOR_SOUND))
    }

    /// How many new frames start within this many old ones.
    pub fn new_frames(self, old_frames: u64) -> u64 {
        let ticks = u128::from(old_frames) * self.0.old_ticks as u128;
        ticks.div_ceil(self.0.new_ticks as u128).try_into().unwrap_or(u64::MAX)
    }

    /// The number of old frames on each side that contribute to a new one.
    pub fn reach_frames(self) -> usize {
        (self.0.reach_ticks() as u64).div_ceil(self.0.old_ticks as u64) as usize
    }

    fn weights_a_frame(self) -> usize {
        (2 * self.reach_frames()).next_multiple_of(WEIGHTS_UNIT)
    }

    /// The number of weights in a [`Resampler`]. It is large if the rates have no common factor.
    pub fn total_weights(self) -> u64 {
        self.0.old_ticks as u64 * self.weights_a_frame() as u64
    }
}

pub struct Resampler<T> {
    pub change: RateChange,
    /// The polyphase table, with a row of weights for each phase. `first_frames` has the first old
    /// frame that each row applies to.
    weights: Planar<T>,
    first_frames: Vec<i64>,
}

impl<T: Sample> Resampler<T> {
    /// `fill` reads up to this many old frames past the kernel's reach, with weights of zero.
    pub const OVERRUN_FRAMES: usize = WEIGHTS_UNIT + 1;

    pub fn new(change: RateChange) -> Self {
        let RateChange(ratio) = change;
        let mut weights = Planar::zeroed(ratio.old_ticks as usize, change.weights_a_frame());
        let first_frames = weights.rows_mut().zip(0..).map(|(row, frame)| {
            let (first, weights) = ratio.weights(frame * ratio.new_ticks);
            row.iter_mut().zip(weights).for_each(|(place, weight)| *place = T::nearest(weight));
            first
        });
        Self { change, first_frames: first_frames.collect(), weights }
    }

    /// Fills `new` with one channel from frame `new_start` on. `old` starts at frame `old_start`,
    /// and must hold every frame within the kernel's reach of those, plus `OVERRUN_FRAMES`.
    pub fn fill(&self, old: &[T], old_start: i64, new: &mut [T], new_start: u64) {
        let (pattern_frames, old_step) = (self.first_frames.len(), self.change.0.new_ticks);
        let mut phase = (new_start % pattern_frames as u64) as usize;
        let mut offset = (new_start / pattern_frames as u64) as i64 * old_step - old_start;
        vectorized!(SimdLevel::best(), simd => for sample in new {
            let first = (offset + self.first_frames[phase]) as usize;
            *sample = dot(simd, self.weights.row(phase), &old[first..][..self.weights.row_len()]);
            phase += 1;
            if phase == pattern_frames {
                (phase, offset) = (0, offset + old_step);
            }
        });
    }
}

#[inline(always)]
fn dot<T: Sample, S: Simd>(simd: S, weights: &[T], samples: &[T]) -> T {
    let lanes = lanes::<T, S>();
    let mut sums = [Vector::<T, S>::splat(simd, T::ZERO); 2];
    for (weights, samples) in weights.chunks_exact(2 * lanes).zip(samples.chunks_exact(2 * lanes)) {
        for (half, sum) in sums.iter_mut().enumerate() {
            let weights = Vector::<T, S>::from_slice(simd, &weights[half * lanes..][..lanes]);
            let samples = Vector::<T, S>::from_slice(simd, &samples[half * lanes..][..lanes]);
            *sum = weights.mul_add(samples, *sum);
        }
    }
    (sums[0] + sums[1]).reduce_sum()
}
