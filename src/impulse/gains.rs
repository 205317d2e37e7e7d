//! A filter's peak and its gains, in time and in frequency.

use super::design::AUDIBLE_HZ;
use super::matrix::Matrix;
use super::real_dft::RealDft;
use super::response::{ImpulseResponse, check_memory};
use crate::audio::energy;
use crate::audio::loudness::KWeighting;
use crate::audio::speakers::{Position, dry_mix};
use crate::fft::Dft;
use anyhow::Result;
use num_complex::{Complex, Complex64};
use std::f64::consts::TAU;
use std::ops::Range;

/// Frequencies looked at per cycle of the fastest ripple that the taps can make.
const OVERSAMPLING: usize = 16;
const MIN_DFT_LEN: usize = 1 << 12;
/// Past this DFT length, the spectrum is oversampled a quarter as much.
const LONG_DFT_LEN: usize = 1 << 20;

impl ImpulseResponse {
    /// The first frame with the largest tap of any channel, and that tap's magnitude.
    pub fn peak(&self) -> (usize, f64) {
        let frames = (0..self.frames()).map(|frame| (frame, self.magnitude_at(frame)));
        frames.fold((0, 0.0), |best, next| if next.1 > best.1 { next } else { best })
    }

    /// The frames before the first tap within 40 dB of the peak.
    pub fn pre_delay_frames(&self) -> usize {
        self.onset(self.peak().1).unwrap_or(0)
    }

    pub(crate) fn onset(&self, peak: f64) -> Option<usize> {
        (0..self.frames()).position(|frame| self.magnitude_at(frame) >= peak / 100.0)
    }

    fn magnitude_at(&self, frame: usize) -> f64 {
        self.channels.iter().map(|taps| taps[frame].abs()).fold(0.0, f64::max)
    }

    /// Whether it is over 4 s long with its energy spread out, as music or speech is.
    pub(crate) fn seems_to_be_a_recording(&self) -> bool {
        let taps = &self.channels[0];
        let loudest_tenth = || taps.chunks(taps.len() / 10).map(energy).fold(0.0, f64::max);
        self.rate_hz.is_some_and(|rate_hz| taps.len() > 4 * rate_hz as usize)
            && loudest_tenth() < 0.35 * energy(taps)
    }

    /// The magnitude spectrum of each channel.
    pub fn spectra(&self) -> Result<impl Iterator<Item = Spectrum>> {
        Ok((0..self.channels.len()).map(self.analyser()?))
    }

    /// Returns a function from a channel's index to its spectrum, which reuses one DFT.
    fn analyser(&self) -> Result<impl FnMut(usize) -> Spectrum> {
        let len = self.frames().next_power_of_two().max(MIN_DFT_LEN);
        // The transform with its tables, one spectrum's gains, and their sums in `f64`.
        check_memory(len as u64 * (32 + 8 * self.channels.len().min(3) as u64))?;
        let mut dft = Dft::new(len);
        Ok(move |channel: usize| Spectrum::new(&self.channels[channel], len, &mut dft))
    }

    /// The highest linear gain of any channel at any frequency.
    pub fn peak_gain(&self) -> Result<f64> {
        Ok(self.spectra()?.map(|spectrum| spectrum.peak().1).fold(0.0, f64::max))
    }

    /// Each channel's gain in power for pink noise of the audible band, weighted as loudness is.
    fn pink_powers(&self, rate_hz: u32) -> Result<Vec<f64>> {
        let len = self.frames().max(rate_hz as usize).next_power_of_two();
        let mut dft = RealDft::new(len)?;
        let weighting = KWeighting::new(rate_hz);
        let weight = |bin: usize| {
            let cycles = bin as f64 / len as f64;
            let is_audible = AUDIBLE_HZ.contains(&(cycles * f64::from(rate_hz)));
            if is_audible { weighting.power_gain(cycles) / cycles } else { 0.0 }
        };
        let weights: Vec<_> = (0..=len / 2).map(weight).collect();
        let total: f64 = weights.iter().sum();
        let power = |taps: &Vec<f64>| {
            let bins = dft.gains(taps).into_iter().zip(&weights);
            bins.map(|(gain, weight)| gain * gain * weight).sum::<f64>() / total
        };
        Ok(self.channels.iter().map(power).collect())
    }
}

impl Matrix {
    /// For each output, the sum of what `measure` gives for the taps that feed it.
    fn sums(&self, measure: fn(&[f64]) -> f64) -> impl Iterator<Item = f64> {
        let each: Vec<_> = self.response.channels.iter().map(|taps| measure(taps)).collect();
        (0..self.wiring.outputs)
            .map(move |output| self.wiring.feeding(output).map(|filter| each[filter]).sum())
    }

    /// The gain for white noise, averaged over the outputs.
    pub(crate) fn noise_gain(&self) -> f64 {
        (self.sums(energy).sum::<f64>() / self.wiring.outputs as f64).sqrt()
    }

    /// The gain in loudness for pink noise that differs in each of the input's `speakers`. It is
    /// measured against that noise as it reaches the outputs with no filter.
    pub(crate) fn loudness_gain(&self, speakers: &[Position], rate_hz: u32) -> Result<f64> {
        let powers = self.response.pink_powers(rate_hz)?;
        let dry_mix = dry_mix(speakers, self.wiring.outputs);
        let outputs = self.wiring.output_speakers(speakers);
        let (mut filtered, mut dry) = (0.0, 0.0);
        for (output, shares) in dry_mix.chunks(speakers.len()).enumerate() {
            let weight = outputs[output].loudness_weight();
            filtered += weight * self.wiring.feeding(output).map(|it| powers[it]).sum::<f64>();
            dry += weight * f64::from(shares.iter().map(|share| share * share).sum::<f32>());
        }
        Ok((filtered / dry).sqrt())
    }

    /// The most that any signal's peak can grow in one output.
    pub fn worst_case_gain(&self) -> f64 {
        self.sums(|taps| taps.iter().map(|tap| tap.abs()).sum()).fold(0.0, f64::max)
    }

    /// The most that a steady tone can grow in one output, whatever its phase in each input. It is
    /// the headroom that the filter needs.
    pub fn tone_gain(&self) -> Result<f64> {
        let feeding = |output| Vec::from_iter(self.wiring.feeding(output));
        let mut groups: Vec<_> = (0..self.wiring.outputs).map(feeding).collect();
        groups.dedup();
        let mut spectrum_of = self.response.analyser()?;
        let highest = groups.iter().map(|group| {
            if let &[only] = &group[..] {
                return spectrum_of(only).peak().1;
            }
            let mut sums = Vec::new();
            for Spectrum { gains, scale } in group.iter().map(|&channel| spectrum_of(channel)) {
                sums.resize(gains.len(), 0.0);
                sums.iter_mut().zip(gains).for_each(|(sum, gain)| *sum += f64::from(gain) * scale);
            }
            sums.into_iter().fold(0.0, f64::max)
        });
        Ok(highest.fold(0.0, f64::max))
    }
}

/// The gain of one channel at evenly spaced frequencies, from zero to half a cycle per frame.
pub struct Spectrum {
    /// The gains divided by `scale`, which keeps taps of any size within `f32`.
    gains: Vec<f32>,
    scale: f64,
}

impl Spectrum {
    /// Shifting the taps in frequency fills in between a DFT's bins, in far less memory than
    /// padding them would. Real taps mirror, so half of the shifts give all.
    fn new(taps: &[f64], len: usize, dft: &mut Dft<f32>) -> Self {
        let shifts = if len > LONG_DFT_LEN { OVERSAMPLING / 4 } else { OVERSAMPLING };
        let scale = taps.iter().fold(f64::MIN_POSITIVE, |peak, tap| tap.abs().max(peak));
        let mut gains = vec![0.0; len * shifts / 2 + 1];
        let mut values = vec![Complex::default(); len];
        for shift in 0..=shifts / 2 {
            let step = Complex64::cis(-TAU * shift as f64 / (len * shifts) as f64);
            let mut turn = Complex64::ONE;
            values.fill(Complex::default());
            for (value, tap) in values.iter_mut().zip(taps) {
                let shifted = turn * tap / scale;
                *value = Complex::new(shifted.re as f32, shifted.im as f32);
                turn *= step;
            }
            dft.forward(&mut values);
            for (bin, value) in values.iter().enumerate() {
                let index = bin * shifts + shift;
                gains[index.min(len * shifts - index)] = value.norm_sqr().sqrt();
            }
        }
        Self { gains, scale }
    }

    fn points_per_cycle(&self) -> f64 {
        2.0 * (self.gains.len() - 1) as f64
    }

    /// The frequency of the highest gain, in cycles per frame, and that gain.
    pub fn peak(&self) -> (f64, f64) {
        let higher = |best: (usize, f32), (index, &gain): (usize, &f32)| {
            if gain > best.1 { (index, gain) } else { best }
        };
        let (index, gain) = self.gains.iter().enumerate().fold((0, 0.0), higher);
        (index as f64 / self.points_per_cycle(), f64::from(gain) * self.scale)
    }

    /// The RMS gain over a band, given in cycles per frame.
    pub fn band_gain(&self, cycles: Range<f64>) -> f64 {
        let last = self.gains.len() - 1;
        let index = |cycles: f64| ((cycles * self.points_per_cycle()).round() as usize).min(last);
        let band = &self.gains[index(cycles.start)..=index(cycles.end)];
        let power: f64 = band.iter().map(|&gain| f64::from(gain).powi(2)).sum();
        (power / band.len() as f64).sqrt() * self.scale
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::reference::gain_db;

    #[test]
    fn the_peak_gain_is_found_between_the_bins() {
        for cycles in [100.5 / 4096.0, 1000.03 / 4096.0, 7.47 / 4096.0] {
            let taps: Vec<_> = (0..4096).map(|n| (TAU * cycles * f64::from(n)).cos()).collect();
            let nearby = (-50..=50).map(|step| gain_db(&taps, cycles + f64::from(step) * 5e-7));
            let expected_db = nearby.fold(f64::MIN, f64::max);
            let actual_db =
                20.0 * ImpulseResponse::new(vec![taps], None).peak_gain().unwrap().log10();
            assert!((actual_db - expected_db).abs() < 0.02, "{actual_db} dB, not {expected_db}");
        }
    }
}
