//! An impulse response's peak and its gains, in time and in frequency.

use crate::audio::energy;
use crate::convolve::Routes;
use crate::fft::Dft;
use crate::impulse::ImpulseResponse;
use crate::impulse::response::check_memory;
use crate::impulse::routing::IrRouting;
use anyhow::Result;
use num_complex::{Complex, Complex64};
use std::f64::consts::TAU;
use std::ops::Range;

/// Frequencies looked at per cycle of the fastest ripple that the taps can make.
const OVERSAMPLING: usize = 16;
const MIN_DFT_LEN: usize = 1 << 12;
/// A longer DFT looks at fewer frequencies per ripple, and fewer are kept for charts.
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

    /// The gain for white noise, averaged over the outputs.
    pub(crate) fn noise_gain(&self, routes: Routes) -> f64 {
        let filters = (0..routes.outputs).flat_map(|output| routes.feeding(output));
        (filters.map(|route| energy(&self.channels[route.filter])).sum::<f64>()
            / routes.outputs as f64)
            .sqrt()
    }

    /// The most that any signal's peak can grow in one output.
    pub fn worst_case_gain(&self, routing: IrRouting) -> f64 {
        let growth =
            |&channel: &usize| self.channels[channel].iter().map(|tap| tap.abs()).sum::<f64>();
        routing
            .summed_channels(self.channels.len())
            .iter()
            .map(|paths| paths.iter().map(growth).sum())
            .fold(0.0, f64::max)
    }

    /// The most that a steady tone can grow in one output, whatever its phase in each input. It is
    /// `None` where no paths are summed, and so equals the peak gain.
    pub fn summed_tone_gain(&self, routing: IrRouting) -> Option<f64> {
        let outputs = routing.summed_channels(self.channels.len());
        let spectra: Vec<_> = (outputs[0].len() > 1).then(|| self.spectra().ok())??.collect();
        let gain = |paths: &[usize], point: usize| -> f64 {
            paths
                .iter()
                .map(|&path| f64::from(spectra[path].gains[point]) * spectra[path].scale)
                .sum()
        };
        let points = 0..spectra[0].gains.len();
        points
            .flat_map(|point| outputs.iter().map(move |paths| gain(paths, point)))
            .reduce(f64::max)
    }

    /// Seconds long, with its energy spread out: music or speech rather than a response.
    pub(crate) fn seems_to_be_a_recording(&self) -> bool {
        let taps = &self.channels[0];
        let loudest_tenth = || taps.chunks(taps.len() / 10).map(energy).fold(0.0, f64::max);
        self.rate_hz.is_some_and(|rate_hz| taps.len() > 4 * rate_hz as usize)
            && loudest_tenth() < 0.35 * energy(taps)
    }

    /// One for each channel.
    pub fn spectra(&self) -> Result<impl Iterator<Item = Spectrum>> {
        let len = self.frames().next_power_of_two().max(MIN_DFT_LEN);
        // The transform with its tables, and the gains of as many spectra as true stereo holds at once.
        check_memory(len as u64 * (32 + 8 * self.channels.len().min(4) as u64))?;
        let mut dft = Dft::new(len);
        Ok(self.channels.iter().map(move |taps| Spectrum::new(taps, len, &mut dft)))
    }

    /// The highest gain of any channel at any frequency.
    pub fn peak_gain(&self) -> Result<f64> {
        Ok(self.spectra()?.map(|spectrum| spectrum.peak().1).fold(0.0, f64::max))
    }
}

/// The gain of one channel at evenly spaced frequencies, from zero to half a cycle per frame.
pub struct Spectrum {
    /// As shares of `scale`, which keeps taps of any size within `f32`.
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
            let (step, mut turn) =
                (Complex64::cis(-TAU * shift as f64 / (len * shifts) as f64), Complex64::ONE);
            values.fill(Complex::default());
            for (value, tap) in values.iter_mut().zip(taps) {
                *value =
                    Complex::new((turn.re * tap / scale) as f32, (turn.im * tap / scale) as f32);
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
        let index = |cycles: f64| {
            ((cycles * self.points_per_cycle()).round() as usize).min(self.gains.len() - 1)
        };
        let band = &self.gains[index(cycles.start)..=index(cycles.end)];
        (band.iter().map(|&gain| f64::from(gain).powi(2)).sum::<f64>() / band.len() as f64).sqrt()
            * self.scale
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
