//! The magnitude curves that a filter can be designed to follow.

use crate::audio::from_db;
use crate::impulse::design::Points;
use anyhow::{Result, bail};
use std::f64::consts::PI;

/// The shelf is of the second order, with half of its decibels at `freq_hz`. The passes are
/// Butterworth, and 3 dB down there.
#[derive(Clone, Debug)]
pub enum Curve {
    LowShelf { gain_db: f64, freq_hz: f64 },
    LowPass { freq_hz: f64, order: u8 },
    HighPass { freq_hz: f64, order: u8 },
    Gaussian { sigma_frames: f64 },
    Points(Points),
}

impl Curve {
    pub const BASS_GAIN_DB: f64 = 9.0;
    pub const BASS_FREQ_HZ: f64 = 120.0;
    pub const USUAL_ORDER: u8 = 4;

    pub(crate) fn check(&self, rate_hz: f64) -> Result<()> {
        let nyquist_hz = rate_hz / 2.0;
        if let Self::LowShelf { freq_hz, .. }
        | Self::LowPass { freq_hz, .. }
        | Self::HighPass { freq_hz, .. } = *self
            && freq_hz >= nyquist_hz
        {
            bail!(
                "{freq_hz} Hz is not below the Nyquist frequency, {nyquist_hz} Hz; lower it, or use a higher rate"
            );
        }
        Ok(())
    }

    pub(crate) fn gain(&self, hz: f64, rate_hz: f64) -> f64 {
        // The bilinear transform's frequency axis, on which the curves level off at Nyquist.
        let warped = |corner_hz: f64| (PI * hz / rate_hz).tan() / (PI * corner_hz / rate_hz).tan();
        let butterworth =
            |ratio: f64, order: u8| (1.0 + ratio.powi(2 * i32::from(order))).sqrt().recip();
        match *self {
            Self::LowShelf { gain_db, freq_hz } => {
                let gain = from_db(gain_db);
                let above = warped(freq_hz).powi(4);
                (gain * (gain + above) / (1.0 + gain * above)).sqrt()
            }
            Self::LowPass { freq_hz, order } => butterworth(warped(freq_hz), order),
            Self::HighPass { freq_hz, order } => butterworth(warped(freq_hz).recip(), order),
            Self::Gaussian { sigma_frames } => {
                sampled_gaussian(sigma_frames, hz / rate_hz) / sampled_gaussian(sigma_frames, 0.0)
            }
            Self::Points(ref points) => from_db(points.gain_db(hz)),
        }
    }
}

/// Sampling a bell repeats its spectrum at every multiple of the rate.
fn sampled_gaussian(sigma_frames: f64, cycles: f64) -> f64 {
    let images = (1.5 / sigma_frames).ceil() as i32;
    (-images..=images)
        .map(|image| (-2.0 * (PI * sigma_frames * (cycles + f64::from(image))).powi(2)).exp())
        .sum()
}
