//! Karatsuba and Toom–Cook: slice both polynomials, evaluate at a few points, multiply the values,
//! and interpolate. They lose digits as they recurse, so they work in `f64`.

use super::direct::{self, DirectProduct};
use crate::simd::{Aligned, Sample, SimdLevel, vectorized};

/// Recursion stops before its rounding error passes this fraction of the signal.
const ERROR_BUDGET: f64 = 1e-7;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Slicing {
    Karatsuba,
    Toom(usize),
}

/// One level of recursion, as a row of weights for each small product.
#[derive(Clone)]
struct Scheme {
    slices: usize,
    /// How much of each slice goes into the product's factors.
    evaluate: Vec<Vec<f64>>,
    /// How much of the product goes into each slice of the result.
    interpolate: Vec<Vec<f64>>,
}

impl Scheme {
    fn new(slicing: Slicing) -> Self {
        let Slicing::Toom(slices) = slicing else {
            let evaluate = vec![vec![1.0, 0.0], vec![1.0, 1.0], vec![0.0, 1.0]];
            let interpolate = vec![vec![1.0, -1.0, 0.0], vec![0.0, 1.0, 0.0], vec![0.0, -1.0, 1.0]];
            return Self { slices: 2, evaluate, interpolate };
        };
        let points: Vec<f64> = (1 - slices as i32..slices as i32).map(f64::from).collect();
        let powers = |point: &f64| (0..slices as i32).map(|power| point.powi(power)).collect();
        let evaluate = points.iter().map(powers).collect();
        let interpolate = points.iter().map(|&point| lagrange_basis(point, &points)).collect();
        Self { slices, evaluate, interpolate }
    }

    /// The factor by which one level magnifies its small products' rounding errors, on noise input.
    fn error_growth(&self) -> f64 {
        let energy = |row: &Vec<f64>| row.iter().map(|weight| weight * weight).sum::<f64>();
        let rows = self.evaluate.iter().zip(&self.interpolate);
        rows.map(|(into, out_of)| energy(into).powi(2) * energy(out_of)).sum::<f64>().sqrt()
            / self.slices as f64
    }

    /// The cheapest number of levels for factors of `len`, at least one, and its nanoseconds.
    fn best_depth(&self, len: usize) -> (u32, f64) {
        let affordable = (ERROR_BUDGET / f64::EPSILON).log(self.error_growth()) as u32;
        let depths = 1..=affordable.min(len.ilog(self.slices)).max(1);
        let weights =
            |rows: &[Vec<f64>]| rows.iter().flatten().filter(|&&weight| weight != 0.0).count();
        let sweeps = 2 * (weights(&self.evaluate) + weights(&self.interpolate));
        let costs = depths.map(|depth| (depth, sliced_ns(len, self.slices, sweeps, depth)));
        costs.min_by(|a, b| a.1.total_cmp(&b.1)).expect("there is at least one depth")
    }
}

/// The nanoseconds for two factors of `len`, in `depth` levels of `sweeps` passes over a slice.
fn sliced_ns(len: usize, slices: usize, sweeps: usize, depth: u32) -> f64 {
    if depth == 0 {
        return 60.0 + (len + 40) as f64 * direct::ns_per_frame(len, size_of::<f64>());
    }
    let slice_len = len.div_ceil(slices);
    let products = (2 * slices - 1) as f64 * sliced_ns(slice_len, slices, sweeps, depth - 1);
    products + sweeps as f64 * (5.0 + 0.15 * slice_len as f64)
}

/// The polynomial that is 1 at `point` and 0 at the other `points`: one column of the inverse of
/// their Vandermonde matrix. All but the last division is exact.
fn lagrange_basis(point: f64, points: &[f64]) -> Vec<f64> {
    let mut coefficients = vec![1.0];
    let mut value_at_point = 1.0;
    for other in points.iter().filter(|&&other| other != point) {
        coefficients.insert(0, 0.0);
        for power in 0..coefficients.len() - 1 {
            coefficients[power] -= other * coefficients[power + 1];
        }
        value_at_point *= point - other;
    }
    coefficients.iter().map(|coefficient| coefficient / value_at_point).collect()
}

impl Slicing {
    /// Nanoseconds for one product of two polynomials of `len` coefficients.
    pub fn product_ns(self, len: usize) -> f64 {
        Scheme::new(self).best_depth(len).1
    }
}

/// The full linear convolution of a signal and a filter, from products of equal-length pieces.
#[derive(Clone)]
pub struct SlicedProduct {
    piece_len: usize,
    depth: u32,
    recursion: Recursion,
    factors: [Aligned<f64>; 2],
    product: Aligned<f64>,
    scratch: Aligned<f64>,
}

#[derive(Clone)]
struct Recursion {
    simd: SimdLevel,
    scheme: Scheme,
    base: DirectProduct<f64>,
}

impl SlicedProduct {
    pub fn new(slicing: Slicing, piece_len: usize, simd: SimdLevel) -> Self {
        let scheme = Scheme::new(slicing);
        let (depth, _) = scheme.best_depth(piece_len);
        let bases = scheme.slices.pow(depth);
        let len = piece_len.next_multiple_of(bases);
        Self {
            piece_len,
            depth,
            recursion: Recursion { simd, scheme, base: DirectProduct::new(len / bases, simd) },
            factors: [Aligned::zeroed(len), Aligned::zeroed(len)],
            product: Aligned::zeroed(2 * len),
            scratch: Aligned::zeroed(4 * len),
        }
    }

    /// Adds the convolution of `signal` and `taps` to `sums`.
    pub fn add<T: Sample>(&mut self, signal: &[T], taps: &[T], sums: &mut [T]) {
        for (i, signal) in signal.chunks(self.piece_len).enumerate() {
            for (j, taps) in taps.chunks(self.piece_len).enumerate() {
                for (factor, piece) in self.factors.iter_mut().zip([signal, taps]) {
                    factor.iter_mut().zip(piece).for_each(|(wide, value)| *wide = value.widened());
                    factor[piece.len()..].fill(0.0);
                }
                let [a, b] = &self.factors;
                self.recursion.multiply(self.depth, [a, b], &mut self.product, &mut self.scratch);
                let sums = &mut sums[(i + j) * self.piece_len..][..signal.len() + taps.len() - 1];
                sums.iter_mut()
                    .zip(&*self.product)
                    .for_each(|(sum, &value)| *sum += T::nearest(value));
            }
        }
    }
}

impl Recursion {
    fn multiply(
        &mut self,
        depth: u32,
        factors: [&[f64]; 2],
        product: &mut [f64],
        scratch: &mut [f64],
    ) {
        product.fill(0.0);
        if depth == 0 {
            return self.base.add(factors[0], factors[1], product);
        }
        let len = factors[0].len() / self.scheme.slices;
        let (values, scratch) = scratch.split_at_mut(2 * len);
        let (small, scratch) = scratch.split_at_mut(2 * len);
        for point in 0..self.scheme.evaluate.len() {
            values.fill(0.0);
            for (value, factor) in values.chunks_mut(len).zip(factors) {
                for (slice, &weight) in factor.chunks(len).zip(&self.scheme.evaluate[point]) {
                    add_scaled(self.simd, value, slice, weight);
                }
            }
            self.multiply(depth - 1, values.split_at(len).into(), small, scratch);
            for (slice, &weight) in self.scheme.interpolate[point].iter().enumerate() {
                add_scaled(self.simd, &mut product[slice * len..], &small[..2 * len], weight);
            }
        }
    }
}

fn add_scaled(simd: SimdLevel, sums: &mut [f64], values: &[f64], weight: f64) {
    if weight != 0.0 {
        vectorized!(simd, _ => for (sum, value) in sums.iter_mut().zip(values) {
            *sum += weight * value;
        });
    }
}
