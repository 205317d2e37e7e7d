//! Simple loops over samples, in the widest vectors.

use super::level::{SimdLevel, vectorized};
use super::sample::{Sample, Vector, lanes};
use fearless_simd::prelude::*;

pub fn copy_cleaned<T: Sample>(level: SimdLevel, samples: &[T], copy: &mut [T]) {
    vectorized!(level, _ => for (place, sample) in copy.iter_mut().zip(samples) {
        *place = sample.cleaned();
    });
}

pub fn add_onto<T: Sample>(level: SimdLevel, values: &[T], sums: &mut [T]) {
    vectorized!(level, _ => for (sum, &value) in sums.iter_mut().zip(values) {
        *sum += value;
    });
}

/// The largest magnitude, if all the values are finite.
pub fn peak<T: Sample>(values: &[T]) -> Option<f64> {
    vectorized!(SimdLevel::best(), simd => peak_with(simd, values))
}

#[inline(always)]
fn peak_with<T: Sample, S: Simd>(simd: S, values: &[T]) -> Option<f64> {
    let mut peaks = Vector::<T, S>::splat(simd, T::ZERO);
    let mut finite = peaks.simd_le(T::LARGEST);
    let vectors = values.chunks_exact(lanes::<T, S>());
    let rest = vectors.remainder();
    for vector in vectors {
        let magnitudes = Vector::<T, S>::from_slice(simd, vector).abs();
        peaks = peaks.max(magnitudes);
        finite &= magnitudes.simd_le(T::LARGEST);
    }
    let magnitudes = rest.iter().map(|value| value.magnitude().widened());
    (finite.all_true() && rest.iter().all(|value| value.finite()))
        .then(|| magnitudes.fold(peaks.reduce_max().widened(), f64::max))
}
