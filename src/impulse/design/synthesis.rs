//! From a magnitude curve to taps: sample the curve, give it a phase, transform, and shorten.

use super::curve::Curve;
use crate::audio::{ease, from_db, to_db};
use crate::fft::Dft;
use crate::impulse::response::ImpulseResponse;
use anyhow::Result;
use num_complex::Complex64;
use std::f64::consts::PI;

const LOWEST_HZ: f64 = 20.0;
/// Where a curve is further under its top, the response need only be as low.
const DEPTH_DB: f64 = -60.0;
/// The logarithm needs a floor under a curve that falls to nothing.
const FLOOR_DB: f64 = -140.0;
/// The share of the taps that fade out. A hard cut would ripple across the whole band.
const FADE_SHARE: f64 = 0.25;
const MAX_DEFAULT_TAPS: usize = 1 << 19;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phase {
    /// No delay and no ringing before the peak
    Minimum,
    /// Symmetric taps, which delay every frequency by half their length
    Linear,
}

#[derive(Clone, Debug)]
pub struct Design {
    pub curve: Curve,
    pub rate_hz: u32,
    pub phase: Phase,
    /// `None` for as many as the curve needs.
    pub taps: Option<usize>,
}

pub struct Designed {
    pub response: ImpulseResponse,
    pub phase: Phase,
    /// The largest distance from the curve, from 20 Hz up.
    pub miss_db: f64,
    pub miss_hz: f64,
}

impl Design {
    pub const TOLERANCE_DB: f64 = 0.1;
    pub const MAX_TAPS: usize = 1 << 20;

    pub fn new(curve: Curve, rate_hz: u32) -> Self {
        let phase =
            if matches!(curve, Curve::Gaussian { .. }) { Phase::Linear } else { Phase::Minimum };
        Self { curve, rate_hz, phase, taps: None }
    }

    /// One channel for each design, all of one length so that linear phase keeps them in step.
    pub fn run_all(designs: &[Self]) -> Result<Designed> {
        let mut channels = designs.iter().map(Self::run).collect::<Result<Vec<_>>>()?;
        let taps = channels.iter().map(|designed| designed.response.frames()).max();
        for (design, designed) in designs.iter().zip(&mut channels) {
            if Some(designed.response.frames()) != taps {
                *designed = Self { taps, ..design.clone() }.run()?;
            }
        }
        let misses = channels.iter().map(|designed| (designed.miss_db, designed.miss_hz));
        let (miss_db, miss_hz) = misses.max_by(|a, b| a.0.total_cmp(&b.0)).unwrap_or_default();
        let response = ImpulseResponse::stack(
            channels.into_iter().map(|designed| designed.response).collect(),
        )?;
        Ok(Designed { response, phase: designs[0].phase, miss_db, miss_hz })
    }

    pub(crate) fn run(&self) -> Result<Designed> {
        self.curve.check(self.rate_hz.into())?;
        if let Some(taps) = self.taps {
            return Ok(Grid::new(self, taps).shorten(taps));
        }
        // Linear phase gets an odd length, which centres it on a frame.
        let odd = usize::from(self.phase == Phase::Linear);
        let (mut taps, mut grid) = (16, Grid::new(self, 16 - odd));
        loop {
            if grid.len() < Grid::len_for(self, taps - odd) {
                grid = Grid::new(self, taps - odd);
            }
            let designed = grid.shorten(taps - odd);
            // The margin covers what lies between the grid's frequencies.
            if designed.miss_db <= 0.7 * Self::TOLERANCE_DB || taps >= MAX_DEFAULT_TAPS {
                return Ok(designed);
            }
            taps *= 2;
        }
    }
}

/// The curve at evenly spaced frequencies, and the long response that meets it exactly there.
struct Grid<'a> {
    design: &'a Design,
    dft: Dft<f64>,
    gains: Vec<f64>,
    ideal_taps: Vec<f64>,
}

impl<'a> Grid<'a> {
    fn len_for(design: &Design, taps: usize) -> usize {
        let spacing_hz = match design.curve {
            Curve::Points(_) => 0.25,
            _ => 4.0,
        };
        (8 * taps).max((f64::from(design.rate_hz) / spacing_hz) as usize).next_power_of_two()
    }

    fn new(design: &'a Design, taps: usize) -> Self {
        let (len, rate_hz) = (Self::len_for(design, taps), f64::from(design.rate_hz));
        let gains: Vec<_> = (0..=len / 2)
            .map(|bin| design.curve.gain(rate_hz * bin as f64 / len as f64, rate_hz))
            .collect();
        let mut dft = Dft::new(len);
        let mut half = match design.phase {
            Phase::Minimum => minimum_phase(&gains, &mut dft),
            Phase::Linear => {
                // An even number of taps has its centre half a frame on.
                let turn = if taps.is_multiple_of(2) { -PI / len as f64 } else { 0.0 };
                gains
                    .iter()
                    .enumerate()
                    .map(|(bin, &gain)| Complex64::from_polar(gain, turn * bin as f64))
                    .collect()
            }
        };
        mirror(&mut half);
        dft.inverse(&mut half);
        Self { design, dft, gains, ideal_taps: half.iter().map(|value| value.re).collect() }
    }

    fn len(&self) -> usize {
        self.ideal_taps.len()
    }

    fn shorten(&mut self, count: usize) -> Designed {
        let (centre, reach) = match self.design.phase {
            Phase::Minimum => (0.0, count as f64),
            Phase::Linear => ((count - 1) as f64 / 2.0, (count + 1) as f64 / 2.0),
        };
        let faded = |n: usize| {
            let fade = ((n as f64 - centre).abs() / reach - 1.0) / FADE_SHARE + 1.0;
            self.ideal_taps[(self.len() + n - centre as usize) % self.len()] * (1.0 - ease(fade))
        };
        let taps: Vec<_> = (0..count).map(faded).collect();
        let (miss_db, miss_hz) = self.miss(&taps);
        Designed {
            response: ImpulseResponse::new(vec![taps], Some(self.design.rate_hz)),
            phase: self.design.phase,
            miss_db,
            miss_hz,
        }
    }

    fn miss(&mut self, taps: &[f64]) -> (f64, f64) {
        let mut spectrum = vec![Complex64::ZERO; self.len()];
        spectrum.iter_mut().zip(taps).for_each(|(value, &tap)| value.re = tap);
        self.dft.forward(&mut spectrum);
        let bin_hz = f64::from(self.design.rate_hz) / self.len() as f64;
        let depth = top(&self.gains) * from_db(DEPTH_DB);
        // A filter that passes nothing from 20 Hz up is judged on what it does pass.
        let first = if self.gains[(LOWEST_HZ / bin_hz) as usize..].iter().all(|&gain| gain < depth)
        {
            0
        } else {
            (LOWEST_HZ / bin_hz) as usize
        };
        let ratios = (first..self.gains.len()).map(|bin| {
            let ratio = spectrum[bin].norm_sqr().sqrt().max(depth) / self.gains[bin].max(depth);
            (ratio.max(ratio.recip()), bin)
        });
        let (ratio, bin) =
            ratios.fold((1.0, first), |worst, next| if next.0 > worst.0 { next } else { worst });
        (to_db(ratio), bin as f64 * bin_hz)
    }
}

fn top(gains: &[f64]) -> f64 {
    gains.iter().copied().fold(0.0, f64::max)
}

/// Completes the spectrum of a real signal from its bins up to Nyquist.
pub fn mirror(half: &mut Vec<Complex64>) {
    let upper: Vec<_> = half[1..half.len() - 1].iter().rev().map(Complex64::conj).collect();
    half.extend(upper);
}

/// A minimum-phase filter's logarithm is causal too. So fold the cepstrum onto positive time.
fn minimum_phase(gains: &[f64], dft: &mut Dft<f64>) -> Vec<Complex64> {
    let floor = top(gains) * from_db(FLOOR_DB);
    let mut values: Vec<_> = gains
        .iter()
        .map(|gain| Complex64::from((gain * gain + floor * floor).ln() / 2.0))
        .collect();
    mirror(&mut values);
    dft.inverse(&mut values);
    let middle = values.len() / 2;
    values[1..middle].iter_mut().for_each(|value| *value *= 2.0);
    values[middle + 1..].fill(Complex64::ZERO);
    dft.forward(&mut values);
    values[..=middle].iter().map(|value| value.exp()).collect()
}
