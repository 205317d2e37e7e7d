//! From a magnitude curve to taps: sample the curve, give it a phase, transform, and shorten.

use super::curve::Curve;
use super::minimum_phase::{self, mirror};
use super::miss::{AUDIBLE_HZ, Miss, gains};
use crate::audio::ease;
use crate::fft::Dft;
use crate::impulse::response::ImpulseResponse;
use anyhow::Result;
use num_complex::Complex64;
use std::f64::consts::PI;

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
    /// The filter's length. `None` for as many taps as the curve needs.
    pub taps: Option<usize>,
}

pub struct Designed {
    pub response: ImpulseResponse,
    pub phase: Phase,
    /// The largest error from the curve, between 20 Hz and 20 kHz.
    pub miss: Miss,
    /// The largest error from 20 Hz to the Nyquist frequency, which decides the default length.
    pub miss_to_nyquist: Miss,
}

impl Design {
    pub const TOLERANCE_DB: f64 = 0.1;
    /// The error that the default length aims for. The margin covers errors between DFT bins.
    const AIM_DB: f64 = 0.7 * Self::TOLERANCE_DB;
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
        let worst =
            |of: fn(&Designed) -> Miss| channels.iter().map(of).fold(Miss::default(), Miss::max);
        let (miss, miss_to_nyquist) = (worst(|one| one.miss), worst(|one| one.miss_to_nyquist));
        let response = ImpulseResponse::stack(
            channels.into_iter().map(|designed| designed.response).collect(),
        )?;
        Ok(Designed { response, phase: designs[0].phase, miss, miss_to_nyquist })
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
            if designed.miss_to_nyquist.db <= Self::AIM_DB || taps >= MAX_DEFAULT_TAPS {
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
            Phase::Minimum => minimum_phase::spectrum(&gains, &mut dft),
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
        let (len, rate_hz) = (self.len(), self.design.rate_hz);
        let actual = gains(&taps, &mut self.dft, len);
        let miss = |band_hz| Miss::between(&actual, &self.gains, rate_hz, band_hz);
        Designed {
            response: ImpulseResponse::new(vec![taps], Some(rate_hz)),
            phase: self.design.phase,
            miss: miss(AUDIBLE_HZ),
            miss_to_nyquist: miss(*AUDIBLE_HZ.start()..=f64::INFINITY),
        }
    }
}
