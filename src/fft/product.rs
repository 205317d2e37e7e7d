//! Pointwise products of spectra, summed.

use super::Fft;
use super::points::Points;
use crate::simd::{Sample, vectorized};
use fearless_simd::Simd;

/// Terms summed in registers before one trip to memory. Short sums also round less.
const GROUP: usize = 4;

impl<T: Sample> Fft<T> {
    /// Sets `sum` to Σ a·b over the `terms`, which are slices as long as it. There is at least one.
    pub(crate) fn sum_products<'a>(
        &self,
        sum: &mut [T],
        terms: impl Iterator<Item = [&'a [T]; 2]>,
    ) {
        let mut group: [[&[T]; 2]; GROUP] = [[&[]; 2]; GROUP];
        let (mut held, mut started) = (0, false);
        terms.for_each(|term| {
            group[held] = term;
            held += 1;
            if held == GROUP {
                self.add_group(sum, &group, started);
                (held, started) = (0, true);
            }
        });
        if held > 0 {
            self.add_group(sum, &group[..held], started);
        }
    }

    fn add_group(&self, sum: &mut [T], group: &[[&[T]; 2]], started: bool) {
        vectorized!(self.simd, simd => match *group {
            [a] => add_terms(simd, sum, [a], started),
            [a, b] => add_terms(simd, sum, [a, b], started),
            [a, b, c] => add_terms(simd, sum, [a, b, c], started),
            [a, b, c, d] => add_terms(simd, sum, [a, b, c, d], started),
            _ => unreachable!("a group holds one to four terms"),
        });
    }
}

#[inline(always)]
fn add_terms<T: Sample, S: Simd, const N: usize>(
    simd: S,
    sum: &mut [T],
    mut terms: [[&[T]; 2]; N],
    started: bool,
) {
    for [a, b] in &mut terms {
        (*a, *b) = (&a[..sum.len()], &b[..sum.len()]);
    }
    for index in 0..sum.len() / Points::<T, S>::VALUES {
        let [a, b] = terms[0];
        let mut total = Points::load(simd, a, index).times(Points::load(simd, b, index));
        for [a, b] in &terms[1..] {
            total = total.plus_product(Points::load(simd, a, index), Points::load(simd, b, index));
        }
        if started {
            total = total + Points::load(simd, sum, index);
        }
        total.store(sum, index);
    }
}
