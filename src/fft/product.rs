//! Pointwise products of spectra, summed.

use super::points::ComplexVector;
use super::transform::Fft;
use crate::simd::{Sample, vectorized};
use fearless_simd::Simd;

/// Terms summed in registers before one trip to memory. Short sums also round less.
const TERMS: usize = 4;
/// This many neighbouring blocks share each load of a filter's spectrum.
pub const BLOCKS_AT_ONCE: usize = 4;

/// Up to [`TERMS`] spectra of a filter, and those of the blocks that they meet, oldest first.
struct Group<'a, T> {
    filter: &'a [&'a [T]],
    signal: &'a [&'a [T]],
    adds: bool,
}

impl<T: Sample> Fft<T> {
    /// Convolves two sequences of spectra. `sums[k]` gets the sum, for p below `terms`, of
    /// `filter(p)`·`signal(k + terms − 1 − p)`, on top of what it holds if `adds`.
    ///
    /// There are 1 or [`BLOCKS_AT_ONCE`] sums, which round alike. All slices have one length.
    #[inline]
    pub(crate) fn sum_products<'a>(
        &self,
        sums: &mut [&mut [T]],
        adds: bool,
        terms: usize,
        filter: impl Fn(usize) -> &'a [T],
        signal: impl Fn(usize) -> &'a [T],
    ) {
        let mut filters: [&[T]; TERMS] = Default::default();
        let mut signals: [&[T]; TERMS + BLOCKS_AT_ONCE - 1] = Default::default();
        for first in (0..terms).step_by(TERMS) {
            let count = TERMS.min(terms - first);
            let filters = &mut filters[..count];
            let signals = &mut signals[..count + sums.len() - 1];
            (first..).zip(&mut *filters).for_each(|(term, place)| *place = filter(term));
            let oldest = terms - first - count;
            (oldest..).zip(&mut *signals).for_each(|(block, place)| *place = signal(block));
            self.add_group(
                sums,
                Group { filter: filters, signal: signals, adds: adds || first > 0 },
            );
        }
    }

    /// Multiplies `spectrum` by `factor`, and divides out what the inverse transform will put in.
    pub(crate) fn multiply_for_inverse(&self, spectrum: &mut [T], factor: &[T]) {
        let scale = T::nearest(2.0 / self.len() as f64);
        vectorized!(self.simd, simd => multiply_scaled(simd, spectrum, factor, scale));
    }

    fn add_group(&self, sums: &mut [&mut [T]], group: Group<'_, T>) {
        vectorized!(self.simd, simd => match sums {
            [a] => add_terms(simd, [a], group),
            [a, b, c, d] => add_terms(simd, [a, b, c, d], group),
            _ => unreachable!("blocks come alone or in fours"),
        });
    }
}

#[inline(always)]
fn multiply_scaled<T: Sample, S: Simd>(simd: S, spectrum: &mut [T], factor: &[T], scale: T) {
    let width = ComplexVector::<T, S>::VALUES;
    for (values, factor) in spectrum.chunks_exact_mut(width).zip(factor.chunks_exact(width)) {
        let ComplexVector { re, im } =
            ComplexVector::load(simd, values, 0).times(ComplexVector::load(simd, factor, 0));
        ComplexVector::<T, S> { re: re * scale, im: im * scale }.store(values, 0);
    }
}

#[inline(always)]
fn add_terms<T: Sample, S: Simd, const BLOCKS: usize>(
    simd: S,
    sums: [&mut [T]; BLOCKS],
    group: Group<'_, T>,
) {
    match group.filter.len() {
        1 => sweep::<T, S, BLOCKS, 1>(simd, sums, group),
        2 => sweep::<T, S, BLOCKS, 2>(simd, sums, group),
        3 => sweep::<T, S, BLOCKS, 3>(simd, sums, group),
        _ => sweep::<T, S, BLOCKS, TERMS>(simd, sums, group),
    }
}

#[inline(always)]
fn sweep<T: Sample, S: Simd, const BLOCKS: usize, const N: usize>(
    simd: S,
    mut sums: [&mut [T]; BLOCKS],
    group: Group<'_, T>,
) {
    // Slices of provably equal length need no bounds checks.
    let len = sums[0].len();
    let mut filter: [&[T]; N] = [&[]; N];
    let mut signal: [&[T]; TERMS + BLOCKS_AT_ONCE - 1] = Default::default();
    for (term, spectrum) in filter.iter_mut().enumerate() {
        *spectrum = &group.filter[term][..len];
    }
    for (block, spectrum) in signal[..N + BLOCKS - 1].iter_mut().enumerate() {
        *spectrum = &group.signal[block][..len];
    }
    for sum in &mut sums {
        *sum = &mut std::mem::take(sum)[..len];
    }
    for index in 0..len / ComplexVector::<T, S>::VALUES {
        let mut totals = [ComplexVector::load(simd, filter[0], index); BLOCKS];
        for (block, total) in totals.iter_mut().enumerate() {
            *total = ComplexVector::load(simd, signal[block + N - 1], index).times(*total);
        }
        for term in 1..N {
            let taps = ComplexVector::load(simd, filter[term], index);
            for (block, total) in totals.iter_mut().enumerate() {
                let samples = ComplexVector::load(simd, signal[block + N - 1 - term], index);
                *total = total.plus_product(samples, taps);
            }
        }
        for block in 0..BLOCKS {
            if group.adds {
                totals[block] = totals[block] + ComplexVector::load(simd, sums[block], index);
            }
            totals[block].store(sums[block], index);
        }
    }
}
