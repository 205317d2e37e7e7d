//! Bluestein's DFT of any length: between two multiplications by a chirp, it is a convolution.

use crate::fft::transform::Fft;
use crate::simd::{Aligned, Sample, SimdLevel};
use num_complex::{Complex, Complex64};
use std::f64::consts::PI;

pub struct Chirp<T> {
    fft: Fft<T>,
    chirp: Vec<Complex64>,
    kernel: Aligned<T>,
    signal: Aligned<T>,
    spectrum: Aligned<T>,
}

impl<T: Sample> Chirp<T> {
    pub fn new(len: usize, simd: SimdLevel) -> Self {
        let points = (2 * len).next_power_of_two().max(Fft::<T>::MIN_LEN / 2);
        let fft = Fft::new(2 * points, simd);
        let angle = |n: u128| -PI * (n * n % (2 * len as u128)) as f64 / len as f64;
        let chirp: Vec<_> = (0..len as u128).map(|n| Complex64::cis(angle(n))).collect();
        let [mut signal, mut kernel, spectrum] = [(); 3].map(|()| Aligned::zeroed(2 * points));
        for (n, value) in chirp.iter().enumerate() {
            let value = value.conj() / points as f64;
            put(&mut signal, n, value);
            if n > 0 {
                // The transform works modulo xⁿ − i, so a term that wraps round is multiplied by i.
                put(&mut signal, points - n, value * -Complex64::I);
            }
        }
        fft.forward(&signal, &mut kernel);
        Self { fft, chirp, kernel, signal, spectrum }
    }

    pub fn forward(&mut self, values: &mut [Complex<T>]) {
        let Self { fft, chirp, kernel, signal, spectrum } = self;
        signal.fill(T::ZERO);
        for (n, (value, chirp)) in values.iter().zip(&*chirp).enumerate() {
            put(signal, n, widened(value.re, value.im) * chirp);
        }
        fft.forward(signal, spectrum);
        fft.sum_products(&mut [signal], false, 1, |_| kernel, |_| spectrum);
        fft.inverse(signal, spectrum);
        let (re, im) = spectrum.split_at(fft.len() / 2);
        for (k, (value, chirp)) in values.iter_mut().zip(&*chirp).enumerate() {
            let bin = widened(re[k], im[k]) * chirp;
            *value = Complex::new(T::nearest(bin.re), T::nearest(bin.im));
        }
    }
}

fn widened<T: Sample>(re: T, im: T) -> Complex64 {
    Complex64::new(re.widened(), im.widened())
}

fn put<T: Sample>(signal: &mut [T], index: usize, value: Complex64) {
    signal[index] = T::nearest(value.re);
    signal[signal.len() / 2 + index] = T::nearest(value.im);
}
