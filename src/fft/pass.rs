//! Sweeps of butterflies over memory, for nodes wider than a leaf.

use super::butterfly::{broadcast, join, split};
use super::points::ComplexVector;
use crate::simd::{Sample, Vector, cleaned, lanes};
use fearless_simd::prelude::*;
use std::cmp::Ordering;

/// Splits or joins each node in `values`, in place. `twiddles` starts at the first of those nodes.
#[inline(always)]
pub fn inner<T: Sample, S: Simd, const R: usize, const FORWARD: bool>(
    simd: S,
    values: &mut [T],
    node_values: usize,
    twiddles: &[T],
) {
    let width = ComplexVector::<T, S>::VALUES;
    let (mut rest, mut twiddles) = (values, twiddles);
    while let Some((node, later)) = rest.split_at_mut_checked(node_values) {
        let w = broadcast::<T, S, R>(simd, twiddles);
        let parts = parts_mut::<T, R>(node);
        for index in 0..node_values / R / width {
            let mut x = [ComplexVector::zero(simd); R];
            for j in 0..R {
                x[j] = ComplexVector::load(simd, parts[j], index);
            }
            let y = if FORWARD { split(x, &w) } else { join(x, &w) };
            for j in 0..R {
                y[j].store(parts[j], index);
            }
        }
        (rest, twiddles) = (later, &twiddles[2 * (R - 1)..]);
    }
}

/// The root pass reads each of its 2·R runs of samples in strips of at most this many. Whatever
/// depends on where the samples or the overlap end is then decided outside the innermost loop.
const STRIP: usize = 256;

/// Splits the root, reading it straight from `samples`: real parts, then imaginary parts, and
/// zeros where they end early.
#[inline(always)]
pub fn first<T: Sample, S: Simd, const R: usize, const CLEAN: bool>(
    simd: S,
    samples: &[T],
    spectrum: &mut [T],
    twiddles: &[T],
) {
    let lanes = lanes::<T, S>();
    let stream_len = spectrum.len() / (2 * R);
    let strip = stream_len.min(STRIP);
    let w = broadcast::<T, S, R>(simd, twiddles);
    let (whole, ragged) = samples.split_at(samples.len() & !(strip - 1));
    let zeros: &[T] = &T::SILENCE[..STRIP];
    let mut padded;
    let mut edge = zeros;
    if !ragged.is_empty() {
        padded = [T::ZERO; STRIP];
        padded[..ragged.len()].copy_from_slice(ragged);
        edge = &padded;
    }
    let strip_at = |at: usize| match at.cmp(&whole.len()) {
        Ordering::Less => &whole[at..],
        Ordering::Equal => edge,
        Ordering::Greater => zeros,
    };
    let mut parts = parts_mut::<T, R>(spectrum);
    for start in (0..stream_len).step_by(strip) {
        let (mut re, mut im) = ([zeros; R], [zeros; R]);
        for j in 0..R {
            re[j] = &strip_at(j * stream_len + start)[..strip];
            im[j] = &strip_at((R + j) * stream_len + start)[..strip];
        }
        let out = strips_mut(&mut parts, 2 * start, 2 * strip);
        for index in 0..strip / lanes {
            let mut x = [ComplexVector::zero(simd); R];
            for j in 0..R {
                x[j].re = SimdBase::from_slice(simd, &re[j][index * lanes..][..lanes]);
                x[j].im = SimdBase::from_slice(simd, &im[j][index * lanes..][..lanes]);
                if CLEAN {
                    x[j] = ComplexVector {
                        re: cleaned::<T, S>(x[j].re),
                        im: cleaned::<T, S>(x[j].im),
                    };
                }
            }
            let y = split(x, &w);
            for j in 0..R {
                y[j].store(out[j], index);
            }
        }
    }
}

/// Joins the root into `samples`, adding to the first `overlap` of them and replacing the rest.
#[inline(always)]
pub fn last<T: Sample, S: Simd, const R: usize>(
    simd: S,
    spectrum: &[T],
    samples: &mut [T],
    overlap: usize,
    twiddles: &[T],
) {
    let lanes = lanes::<T, S>();
    let stream_len = spectrum.len() / (2 * R);
    let strip = stream_len.min(STRIP);
    let w = broadcast::<T, S, R>(simd, twiddles);
    if overlap & (strip - 1) != 0 {
        samples[overlap..=overlap | (strip - 1)].fill(T::ZERO);
    }
    let (low, high) = samples[..spectrum.len()].split_at_mut(spectrum.len() / 2);
    let (mut low, mut high) = (parts_mut::<T, R>(low), parts_mut::<T, R>(high));
    for start in (0..stream_len).step_by(strip) {
        let mut parts = [spectrum; R];
        for (j, part) in parts.iter_mut().enumerate() {
            *part = &spectrum[2 * (j * stream_len + start)..][..2 * strip];
        }
        let (re, im) = (strips_mut(&mut low, start, strip), strips_mut(&mut high, start, strip));
        let overlapping_streams =
            (overlap.saturating_sub(start) + stream_len - 1) >> stream_len.trailing_zeros();
        for index in 0..strip / lanes {
            let mut x = [ComplexVector::zero(simd); R];
            for j in 0..R {
                x[j] = ComplexVector::load(simd, parts[j], index);
            }
            let mut y = join(x, &w);
            if overlapping_streams > 0 {
                for j in 0..R {
                    if j < overlapping_streams {
                        y[j].re +=
                            Vector::<T, S>::from_slice(simd, &re[j][index * lanes..][..lanes]);
                    }
                    if R + j < overlapping_streams {
                        y[j].im +=
                            Vector::<T, S>::from_slice(simd, &im[j][index * lanes..][..lanes]);
                    }
                }
            }
            for j in 0..R {
                y[j].re.store_slice(&mut re[j][index * lanes..][..lanes]);
                y[j].im.store_slice(&mut im[j][index * lanes..][..lanes]);
            }
        }
    }
}

#[inline(always)]
fn strips_mut<'a, T, const R: usize>(
    parts: &'a mut [&mut [T]; R],
    start: usize,
    len: usize,
) -> [&'a mut [T]; R] {
    let mut strips: [&mut [T]; R] = std::array::from_fn(|_| Default::default());
    for (strip, part) in strips.iter_mut().zip(parts) {
        *strip = &mut part[start..][..len];
    }
    strips
}

/// Splits `values` into `R` slices of provably equal length, so the compiler drops bounds checks.
#[inline(always)]
pub fn parts_mut<T, const R: usize>(mut values: &mut [T]) -> [&mut [T]; R] {
    let len = values.len() / R;
    let mut parts: [&mut [T]; R] = std::array::from_fn(|_| Default::default());
    for part in &mut parts {
        (*part, values) = values.split_at_mut(len);
    }
    parts
}
