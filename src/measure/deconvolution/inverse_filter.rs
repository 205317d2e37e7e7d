//! Dividing a recording's spectrum by the sweep's.

use crate::impulse::RealDft;
use crate::measure::signals::Stimulus;
use crate::resample::gcd;
use anyhow::Result;
use num_complex::Complex64;
use std::ops::Range;

/// The regularisation: the sweep's power in a bin counts as at least this share of its highest, as
/// dividing by less would only raise noise.
const FLOOR_SHARE: f64 = 1e-3;
/// The regularisation by power per octave, which is level for an exponential sweep. The lower of
/// the two floors applies.
const OCTAVE_FLOOR_SHARE: f64 = 1e-2;

/// The regularised inverse of a sweep, which turns a recording of it into an impulse response.
pub struct InverseFilter {
    pub dft: RealDft,
    /// The sweep's spectrum, up to the recording's Nyquist frequency.
    sweep: Vec<Complex64>,
    floor: f64,
    floor_at_first_bin: f64,
    /// The frame of time zero in a deconvolved recording. What arrives early, as harmonics do, lies
    /// before it.
    pub origin: usize,
    pub rate_hz: f64,
    /// The length of the sweep in a recording, without the silence around it.
    pub sweep_frames: f64,
}

impl InverseFilter {
    /// Prepares for `count` recordings of up to `frames` at `rate_hz`.
    pub fn new(stimulus: &Stimulus, rate_hz: u32, frames: usize, count: usize) -> Result<Self> {
        let ratio = f64::from(rate_hz) / f64::from(stimulus.rate_hz);
        let origin = (stimulus.samples.len() as f64 * ratio).ceil() as usize;
        // Two transforms that span the same time have the same bins, so no resampler is needed.
        let common_hz = gcd(rate_hz, stimulus.rate_hz);
        let [unit, sweep_unit] = [rate_hz, stimulus.rate_hz].map(|hz| (hz / common_hz) as usize);
        let units = (origin + frames).div_ceil(unit);
        let units =
            if unit == sweep_unit { units.next_power_of_two() } else { units.next_multiple_of(2) };
        let (len, sweep_len) = (units * unit, units * sweep_unit);
        // A length that is no power of two takes a transform of up to four times its own.
        let bytes_per_point = if unit == sweep_unit { 96 } else { 320 } + 8 * count as u64;
        let remedy = "cut it down to the sweep and a few seconds after";
        crate::memory::check(len.max(sweep_len) as u64 * bytes_per_point, "the recording", remedy)?;

        let mut sweep = RealDft::new(sweep_len)?.forward(&stimulus.samples, 0);
        sweep.resize(len / 2 + 1, Complex64::ZERO);
        sweep.iter_mut().for_each(|value| *value *= ratio);
        let most = |weight: fn(usize) -> f64| {
            let powers = sweep.iter().enumerate().map(|(bin, it)| weight(bin) * it.norm_sqr());
            powers.fold(f64::MIN_POSITIVE, f64::max)
        };
        let sounding = &stimulus.sounding_seconds;
        Ok(Self {
            floor: FLOOR_SHARE * most(|_| 1.0),
            floor_at_first_bin: OCTAVE_FLOOR_SHARE * most(|bin| bin as f64),
            dft: RealDft::new(len)?,
            sweep,
            origin,
            rate_hz: rate_hz.into(),
            sweep_frames: (sounding.end - sounding.start) * f64::from(rate_hz),
        })
    }

    fn floor_at(&self, bin: usize) -> f64 {
        self.floor.min(self.floor_at_first_bin / bin as f64)
    }

    /// The frequencies at which the sweep is strong enough to measure with.
    pub fn band_hz(&self) -> Range<f64> {
        let is_strong = |&bin: &usize| self.sweep[bin].norm_sqr() >= 10.0 * self.floor_at(bin);
        let mut bins = (1..self.sweep.len()).filter(is_strong);
        let hz = |bin: Option<usize>| bin.unwrap_or(1) as f64 / self.dft.len as f64 * self.rate_hz;
        hz(bins.next())..hz(bins.next_back())
    }

    /// Divides the recording's spectrum by the sweep's. Returns the bins up to Nyquist.
    pub fn divide(&mut self, recording: &[f64]) -> Vec<Complex64> {
        let mut values = self.dft.forward(recording, self.origin);
        for (bin, (value, sweep)) in values.iter_mut().zip(&self.sweep).enumerate() {
            *value *= sweep.conj() / sweep.norm_sqr().max(self.floor_at(bin));
        }
        values
    }

    /// Predicts the recording that `taps` alone would give, if they began at frame `start` of a
    /// deconvolved take.
    pub fn predict(&mut self, taps: &[f64], start: usize) -> Vec<f64> {
        let mut values = self.dft.forward(taps, start);
        values.iter_mut().zip(&self.sweep).for_each(|(value, sweep)| *value *= sweep);
        self.dft.inverse(values).split_off(self.origin)
    }
}
