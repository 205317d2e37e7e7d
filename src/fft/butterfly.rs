//! The butterfly of one node of the FFT's tree: `R` coefficients to `R` remainders, and back.
//!
//! `twiddles[j]` is wʲ, where w is the `R`th root of the node's modulus. The first is not read.

use super::points::ComplexVector;
use crate::simd::Sample;
use fearless_simd::Simd;
use std::f64::consts::FRAC_1_SQRT_2;

#[inline(always)]
pub fn split<T: Sample, S: Simd, const R: usize>(
    mut x: [ComplexVector<T, S>; R],
    twiddles: &[ComplexVector<T, S>; R],
) -> [ComplexVector<T, S>; R] {
    if let (&[a, b, c, d], &[_, w1, w2, w3]) = (&x[..], &twiddles[..]) {
        // Fusing the products into the sums, and getting the differences from those, saves four
        // operations of 28.
        let b = b.times(w1);
        let (even, odd) = (a.plus_product(c, w2), b.plus_product(d, w3));
        x.copy_from_slice(&finish_dft4([even, a.twice_minus(even)], [odd, b.twice_minus(odd)]));
        return x;
    }
    for j in 1..R {
        x[j] = x[j].times(twiddles[j]);
    }
    small_dft(&mut x);
    x
}

/// Undoes [`split`], but for a factor of `R`.
#[inline(always)]
pub fn join<T: Sample, S: Simd, const R: usize>(
    mut x: [ComplexVector<T, S>; R],
    twiddles: &[ComplexVector<T, S>; R],
) -> [ComplexVector<T, S>; R] {
    for point in &mut x {
        *point = point.swapped();
    }
    small_dft(&mut x);
    x[0] = x[0].swapped();
    for j in 1..R {
        x[j] = x[j].swapped().times_conjugate(twiddles[j]);
    }
    x
}

#[inline(always)]
pub fn small_dft<T: Sample, S: Simd>(x: &mut [ComplexVector<T, S>]) {
    match *x {
        [a, b] => x.copy_from_slice(&[a + b, a - b]),
        [a, b, c, d] => x.copy_from_slice(&dft4(a, b, c, d)),
        [a, b, c, d, e, f, g, h] => {
            let (even, odd) = (dft4(a, c, e, g), dft4(b, d, f, h));
            // Odd eighth roots of unity are (±1 − i)/√2. The division is fused into the next sum.
            let (first, third) = (odd[1].minus_i(odd[1]), odd[3].plus_i(odd[3]));
            x.copy_from_slice(&[
                even[0] + odd[0],
                even[1].plus_scaled(first, FRAC_1_SQRT_2),
                even[2].minus_i(odd[2]),
                even[3].plus_scaled(third, -FRAC_1_SQRT_2),
                even[0] - odd[0],
                even[1].plus_scaled(first, -FRAC_1_SQRT_2),
                even[2].plus_i(odd[2]),
                even[3].plus_scaled(third, FRAC_1_SQRT_2),
            ]);
        }
        _ => debug_assert_eq!(x.len(), 1),
    }
}

#[inline(always)]
fn dft4<T: Sample, S: Simd>(
    a: ComplexVector<T, S>,
    b: ComplexVector<T, S>,
    c: ComplexVector<T, S>,
    d: ComplexVector<T, S>,
) -> [ComplexVector<T, S>; 4] {
    finish_dft4([a + c, a - c], [b + d, b - d])
}

#[inline(always)]
fn finish_dft4<T: Sample, S: Simd>(
    [even_sum, even_difference]: [ComplexVector<T, S>; 2],
    [odd_sum, odd_difference]: [ComplexVector<T, S>; 2],
) -> [ComplexVector<T, S>; 4] {
    [
        even_sum + odd_sum,
        even_difference.minus_i(odd_difference),
        even_sum - odd_sum,
        even_difference.plus_i(odd_difference),
    ]
}

/// One node's twiddles in every lane, from its `R − 1` pairs of real and imaginary part.
#[inline(always)]
pub fn broadcast<T: Sample, S: Simd, const R: usize>(
    simd: S,
    node: &[T],
) -> [ComplexVector<T, S>; R] {
    let node = &node[..2 * (R - 1)];
    let mut twiddles = [ComplexVector::zero(simd); R];
    for j in 1..R {
        twiddles[j] = ComplexVector::splat(simd, node[2 * j - 2], node[2 * j - 1]);
    }
    twiddles
}
