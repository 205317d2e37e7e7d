//! The DFT of real signals, whose spectra are kept only up to the Nyquist frequency.

use super::response::check_memory;
use crate::audio::{from_db, peak};
use crate::fft::Dft;
use anyhow::Result;
use num_complex::Complex64;

/// The transform's tables, and the few spectra that its user holds at a time.
const BYTES_PER_POINT: u64 = 64;
/// A logarithm needs a floor under gains that fall to nothing.
const FLOOR_DB: f64 = -140.0;

pub struct RealDft {
    dft: Dft<f64>,
    /// The number of points, which is even.
    pub len: usize,
}

impl RealDft {
    pub fn new(len: usize) -> Result<Self> {
        check_memory(BYTES_PER_POINT * len as u64)?;
        Ok(Self { dft: Dft::new(len), len })
    }

    /// The spectrum of `samples` that follow `start` frames of silence.
    pub fn forward(&mut self, samples: &[f64], start: usize) -> Vec<Complex64> {
        let mut values = vec![Complex64::ZERO; self.len];
        values[start..].iter_mut().zip(samples).for_each(|(value, &sample)| value.re = sample);
        self.dft.forward(&mut values);
        values.truncate(self.len / 2 + 1);
        values
    }

    pub fn inverse(&mut self, spectrum: Vec<Complex64>) -> Vec<f64> {
        self.complex_inverse(spectrum).iter().map(|value| value.re).collect()
    }

    /// The linear gain of `taps` at each bin.
    pub fn gains(&mut self, taps: &[f64]) -> Vec<f64> {
        self.forward(taps, 0).iter().map(|value| value.norm_sqr().sqrt()).collect()
    }

    /// The minimum-phase taps with these `gains`. The logarithm of their spectrum is causal too, so
    /// the cepstrum is folded onto positive time.
    pub fn minimum_phase(&mut self, gains: &[f64]) -> Vec<f64> {
        let floor = peak(gains) * from_db(FLOOR_DB);
        let logarithm = |gain: &f64| Complex64::from((gain * gain + floor * floor).ln() / 2.0);
        let mut values = self.complex_inverse(gains.iter().map(logarithm).collect());
        let middle = self.len / 2;
        values[1..middle].iter_mut().for_each(|value| *value *= 2.0);
        values[middle + 1..].fill(Complex64::ZERO);
        self.dft.forward(&mut values);
        values.truncate(middle + 1);
        values.iter_mut().for_each(|value| *value = value.exp());
        self.inverse(values)
    }

    fn complex_inverse(&mut self, mut values: Vec<Complex64>) -> Vec<Complex64> {
        // The bins above Nyquist mirror those below.
        let upper: Vec<_> = values[1..self.len / 2].iter().rev().map(Complex64::conj).collect();
        values.extend(upper);
        self.dft.inverse(&mut values);
        values
    }
}
