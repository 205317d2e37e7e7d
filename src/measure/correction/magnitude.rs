//! Magnitude responses on one logarithmic grid of frequencies, whatever form they were measured in.

use crate::audio::to_db;
use crate::impulse::{Curve, ImpulseResponse, Point, Points};
use crate::measure::median::median;
use anyhow::Result;
use std::f64::consts::FRAC_PI_2;
use std::ops::Range;

const LOWEST_HZ: f64 = 5.0;
const STEPS_PER_OCTAVE: f64 = 96.0;
/// The number of points in the grid, which reaches 41 kHz.
const STEPS: usize = 13 * STEPS_PER_OCTAVE as usize;
const FLOOR_DB: f64 = -300.0;

/// A level in decibels for each frequency of the grid.
#[derive(Clone, Debug)]
pub struct MagnitudeResponse(Vec<f64>);

fn hz_of(step: f64) -> f64 {
    LOWEST_HZ * (step / STEPS_PER_OCTAVE).exp2()
}

fn step_of(hz: f64) -> usize {
    (((hz / LOWEST_HZ).log2() * STEPS_PER_OCTAVE).round() as usize).min(STEPS - 1)
}

/// The frequencies that are nearer to the grid point at `hz` than to any other.
fn cell(hz: f64) -> Range<f64> {
    let half_step = (0.5 / STEPS_PER_OCTAVE).exp2();
    hz / half_step..hz * half_step
}

/// The weighted mean power, in dB, of pairs of a weight and a level in dB.
pub fn power_mean(levels: impl Iterator<Item = (f64, f64)>) -> f64 {
    let add = |(weights, sum), (weight, db): (f64, f64)| {
        (weights + weight, sum + weight * 10_f64.powf(db / 10.0))
    };
    let (weights, sum): (f64, f64) = levels.fold((0.0, 0.0), add);
    10.0 * (sum / weights).log10()
}

impl MagnitudeResponse {
    pub(super) fn new(db_at: impl Fn(f64) -> f64) -> Self {
        Self((0..STEPS).map(|step| db_at(hz_of(step as f64))).collect())
    }

    /// The response of each channel.
    pub(super) fn of_taps(taps: &ImpulseResponse, rate_hz: u32) -> Result<Vec<Self>> {
        let levels = taps.spectra()?.map(|spectrum| {
            Self::new(|hz| to_db(spectrum.band_gain(cell(hz / f64::from(rate_hz)))).max(FLOOR_DB))
        });
        Ok(levels.collect())
    }

    /// Brings a table of levels onto the grid. Where its points lie closer than the grid's, their
    /// power is averaged.
    pub(super) fn of_points(points: &Points) -> Self {
        let place = |hz: f64| points.all().partition_point(|point| point.hz < hz);
        Self::new(|hz| match &points.all()[place(cell(hz).start)..place(cell(hz).end)] {
            [] | [_] => points.gain_db(hz),
            many => power_mean(many.iter().map(|point| (1.0, point.db))),
        })
    }

    pub(super) fn to_curve(&self) -> Result<Curve> {
        let points = self.over(&(0.0..f64::MAX)).map(|(hz, db)| Point { hz, db, line: 0 });
        Points::new(points.collect()).map(Curve::Points)
    }

    pub fn db(&self, hz: f64) -> f64 {
        self.0[step_of(hz)]
    }

    /// The grid's points within `band_hz`, as pairs of hertz and decibels.
    pub fn over(&self, band_hz: &Range<f64>) -> impl DoubleEndedIterator<Item = (f64, f64)> {
        (step_of(band_hz.start)..=step_of(band_hz.end))
            .map(|step| (hz_of(step as f64), self.0[step]))
    }

    pub(super) fn median_db(&self, band_hz: &Range<f64>) -> f64 {
        median(&Vec::from_iter(self.over(band_hz).map(|(_, db)| db)))
    }

    /// Smooths the power with a Hann window that is `octaves(hz)` wide at half its height.
    pub(super) fn smoothed(&self, octaves: impl Fn(f64) -> f64) -> Self {
        Self::new(|hz| {
            let centre = step_of(hz);
            let reach = octaves(hz) * STEPS_PER_OCTAVE;
            let steps =
                centre.saturating_sub(reach as usize)..STEPS.min(centre + reach as usize + 1);
            power_mean(steps.map(|step| {
                ((FRAC_PI_2 * step.abs_diff(centre) as f64 / reach).cos().powi(2), self.0[step])
            }))
        })
    }
}
