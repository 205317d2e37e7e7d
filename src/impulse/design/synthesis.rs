//! From a magnitude curve to taps: sample the curve, give it a phase, transform, and shorten.

use super::curve::Curve;
use super::deviation::{AUDIBLE_HZ, Deviation};
use crate::audio::ease;
use crate::impulse::real_dft::RealDft;
use crate::impulse::response::ImpulseResponse;
use anyhow::Result;
use num_complex::Complex64;
use std::f64::consts::PI;

/// The share of the taps that fade out. A hard cut would ripple across the whole band.
const FADE_SHARE: f64 = 0.25;
const MAX_DEFAULT_TAPS: usize = 1 << 19;
/// The error that the default length aims for. The margin covers errors between DFT bins.
const AIM_DB: f64 = 0.7 * Deviation::TOLERANCE_DB;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Phase {
    /// No delay and no ringing before the peak
    Minimum,
    /// Symmetric taps, which delay every frequency by half their length
    Linear,
}

#[derive(Clone, Copy, Debug)]
pub struct Design {
    pub rate_hz: u32,
    /// `None` for minimum phase, but linear for a Gaussian.
    pub phase: Option<Phase>,
    /// The filter's length. `None` for as many taps as the curve needs.
    pub taps: Option<usize>,
}

/// One channel's taps, and their largest errors from its curve.
struct Fit {
    taps: Vec<f64>,
    audible: Deviation,
    /// The error from 20 Hz to the Nyquist frequency, which decides the default length.
    to_nyquist: Deviation,
}

impl Design {
    pub const MAX_TAPS: usize = 1 << 20;

    /// A channel for each curve, all of one length so that linear phase keeps them in step, and
    /// their largest deviation between 20 Hz and 20 kHz.
    pub fn run(self, curves: &[Curve]) -> Result<(ImpulseResponse, Deviation)> {
        let mut fits = curves.iter().map(|curve| self.fit(curve)).collect::<Result<Vec<_>>>()?;
        let taps = fits.iter().map(|fit| fit.taps.len()).max().unwrap_or(1);
        for (curve, fit) in curves.iter().zip(&mut fits).filter(|(_, fit)| fit.taps.len() < taps) {
            *fit = Self { taps: Some(taps), ..self }.fit(curve)?;
        }
        let lacks_the_top = |&Fit { to_nyquist: Deviation { db, hz }, .. }: &Fit| {
            db > Deviation::TOLERANCE_DB && hz > 0.499 * f64::from(self.rate_hz)
        };
        if self.is_linear(&curves[0]) && taps % 2 == 0 && fits.iter().any(lacks_the_top) {
            log::warn!(
                "an even number of linear-phase taps passes nothing at the Nyquist frequency; give --taps an odd one"
            );
        }
        let deviation =
            fits.iter().map(|fit| fit.audible).fold(Deviation::default(), Deviation::max);
        let channels = fits.into_iter().map(|fit| fit.taps).collect();
        Ok((ImpulseResponse::new(channels, Some(self.rate_hz)), deviation))
    }

    fn is_linear(self, curve: &Curve) -> bool {
        self.phase.map_or(matches!(curve, Curve::Gaussian { .. }), |phase| phase == Phase::Linear)
    }

    /// With no length given, this doubles it until the curve is met.
    fn fit(self, curve: &Curve) -> Result<Fit> {
        let rate_hz = f64::from(self.rate_hz);
        curve.check(rate_hz)?;
        let is_linear = self.is_linear(curve);
        // Linear phase gets an odd length, which centres it on a frame.
        let odd = usize::from(is_linear);
        let mut count = self.taps.unwrap_or(16 - odd);
        let spacing_hz = if matches!(curve, Curve::Points(_)) { 0.25 } else { 4.0 };
        loop {
            let len = (8 * count).max((rate_hz / spacing_hz) as usize).next_power_of_two();
            let mut dft = RealDft::new(len)?;
            let gain = |bin| curve.gain(rate_hz * bin as f64 / len as f64, rate_hz);
            let wanted: Vec<_> = (0..=len / 2).map(gain).collect();
            // This long response meets the curve exactly at each bin.
            let ideal = match is_linear {
                true => dft.inverse(linear_phase(&wanted, count)),
                false => dft.minimum_phase(&wanted),
            };
            while 8 * count <= len {
                let taps = shortened(&ideal, count, is_linear);
                let actual = dft.gains(&taps);
                let within = |band_hz| Deviation::new(&actual, &wanted, self.rate_hz, band_hz);
                let to_nyquist = within(*AUDIBLE_HZ.start()..=f64::INFINITY);
                let is_last = self.taps.is_some() || count + odd >= MAX_DEFAULT_TAPS;
                if is_last || to_nyquist.db <= AIM_DB {
                    return Ok(Fit { taps, audible: within(AUDIBLE_HZ), to_nyquist });
                }
                count = 2 * count + odd;
            }
        }
    }
}

/// The spectrum with these `gains` that is symmetric about frame 0, or for an even `count` of taps,
/// about half a frame later.
fn linear_phase(gains: &[f64], count: usize) -> Vec<Complex64> {
    let turn = if count.is_multiple_of(2) { -PI / (2 * (gains.len() - 1)) as f64 } else { 0.0 };
    let bins = gains.iter().enumerate();
    bins.map(|(bin, &gain)| Complex64::from_polar(gain, turn * bin as f64)).collect()
}

/// Cuts `count` taps out of the periodic `ideal`, and fades them out at each end that is cut.
fn shortened(ideal: &[f64], count: usize, is_linear: bool) -> Vec<f64> {
    let centre = if is_linear { (count - 1) as f64 / 2.0 } else { 0.0 };
    let reach = count as f64 - centre;
    let faded = |n: usize| {
        let fade = ((n as f64 - centre).abs() / reach - 1.0) / FADE_SHARE + 1.0;
        ideal[(ideal.len() + n - centre as usize) % ideal.len()] * (1.0 - ease(fade))
    };
    (0..count).map(faded).collect()
}
