//! The ordinary DFT, with its bins in order.
//!
//! A [`Dft`] uses `PowerOfTwo`, which sorts the convolution transform's points, or for any other
//! length `Chirp`, which is Bluestein's method.

mod chirp;
mod power_of_two;

use crate::simd::{Sample, SimdLevel};
use chirp::Chirp;
use num_complex::Complex;
use power_of_two::PowerOfTwo;
use std::fmt;

/// The discrete Fourier transform of one length, on [`Complex`] values.
///
/// Any length works. Powers of two from 64 up are fastest; the others take a few times as long.
///
/// ```
/// use irfilter::{Complex, Dft};
///
/// let mut values = [1.0, 2.0, 3.0, 4.0].map(Complex::<f64>::from);
/// let mut dft = Dft::new(values.len());
/// dft.forward(&mut values);
/// assert!((values[1] - Complex::new(-2.0, 2.0)).norm() < 1e-12);
/// dft.inverse(&mut values);
/// assert!((values[3].re - 4.0).abs() < 1e-12);
/// ```
pub struct Dft<T> {
    len: usize,
    route: DftMethod<T>,
}

enum DftMethod<T> {
    PowerOfTwo(PowerOfTwo<T>),
    Chirp(Chirp<T>),
}

impl<T: Sample> Dft<T> {
    /// Prepares for slices of `len` values. The transforms themselves do not allocate.
    ///
    /// # Panics
    /// Like a `Vec`, if `len` is too large to allocate.
    pub fn new(len: usize) -> Self {
        Self::with_simd(len, SimdLevel::best())
    }

    pub(crate) fn with_simd(len: usize, simd: SimdLevel) -> Self {
        let route = if len.is_power_of_two() && len >= power_of_two::MIN_POINTS {
            DftMethod::PowerOfTwo(PowerOfTwo::new(len, simd))
        } else {
            DftMethod::Chirp(Chirp::new(len, simd))
        };
        Self { len, route }
    }

    /// Replaces x by X, where X\[k\] = Σ x\[n\]·e^(−2πi·kn/len).
    ///
    /// # Panics
    /// If `values` has another length than this was made for.
    pub fn forward(&mut self, values: &mut [Complex<T>]) {
        assert_eq!(values.len(), self.len, "this Dft was made for another length");
        match &mut self.route {
            DftMethod::PowerOfTwo(route) => route.forward(values),
            DftMethod::Chirp(route) => route.forward(values),
        }
    }

    /// Undoes [`forward`](Self::forward), the division by the length included.
    ///
    /// # Panics
    /// If `values` has another length than this was made for.
    pub fn inverse(&mut self, values: &mut [Complex<T>]) {
        values.iter_mut().for_each(|value| value.im = -value.im);
        self.forward(values);
        let scale = T::nearest(1.0 / self.len as f64);
        values
            .iter_mut()
            .for_each(|value| *value = Complex::new(value.re * scale, -value.im * scale));
    }
}

impl<T> fmt::Debug for Dft<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Dft").field("len", &self.len).finish_non_exhaustive()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::{error_db, noise};
    use num_complex::Complex64;
    use std::f64::consts::PI;

    fn parts<T: Sample>(values: &[Complex<T>]) -> Vec<f64> {
        values.iter().flat_map(|value| [value.re.widened(), value.im.widened()]).collect()
    }

    fn check<T: Sample>(signal: &[Complex64], bins: &[(usize, Complex64)], limit_db: f64) {
        for simd in SimdLevel::available() {
            let mut values: Vec<_> =
                signal.iter().map(|x| Complex::new(T::nearest(x.re), T::nearest(x.im))).collect();
            let mut dft = Dft::with_simd(signal.len(), simd);
            dft.forward(&mut values);
            let (actual, expected): (Vec<_>, Vec<_>) =
                bins.iter().map(|&(k, bin)| (values[k], bin)).unzip();
            let forward = error_db(&parts(&actual), &parts(&expected));
            dft.inverse(&mut values);
            let back = error_db(&parts(&values), &parts(signal));
            assert!(
                forward.max(back) <= limit_db,
                "{} points, {simd:?}: {forward} and {back} dB",
                signal.len()
            );
        }
    }

    #[test]
    fn transforms_equal_the_definition() {
        for len in (0..=16).map(|bits| 1 << bits).chain([3, 7, 63, 65, 100, 1009, 4410]) {
            let signal: Vec<_> =
                noise(2 * len, 1).chunks(2).map(|pair| Complex64::new(pair[0], pair[1])).collect();
            let roots: Vec<_> =
                (0..len).map(|n| Complex64::cis(-2.0 * PI * n as f64 / len as f64)).collect();
            // Summed in runs, or the definition would round more than the transform does.
            let run = |k: usize, start: usize| {
                (start..len.min(start + 256))
                    .map(|n| signal[n] * roots[k * n % len])
                    .sum::<Complex64>()
            };
            let bin = |k| (k, (0..len).step_by(256).map(|start| run(k, start)).sum());
            let bins: Vec<_> = (0..len).step_by((len / 512) | 1).map(bin).collect();
            check::<f32>(&signal, &bins, -125.0);
            check::<f64>(&signal, &bins, -280.0);
        }
    }

    #[test]
    fn an_empty_transform_is_allowed() {
        let mut values: [Complex64; 0] = [];
        Dft::new(0).inverse(&mut values);
        assert_eq!(format!("{:?}", Dft::<f64>::new(0)), "Dft { len: 0, .. }");
    }
}
