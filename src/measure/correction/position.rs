//! What was measured at one place in the room.

use super::magnitude::MagnitudeResponse;
use crate::audio::Place;
use crate::formats::{Measured, load_measured};
use anyhow::{Context, Result, ensure};
use std::ops::Range;

/// The response of each speaker at one position of the microphone.
pub struct MicPosition {
    pub(super) name: String,
    pub(super) channels: Vec<MagnitudeResponse>,
    /// The frequencies that the measurement covers.
    pub(super) measured_hz: Range<f64>,
}

impl MicPosition {
    /// Reads an impulse or frequency response. `unstated_hz` is the rate of taps that state none.
    pub fn load(place: &Place, unstated_hz: u32) -> Result<Self> {
        let name = place.input_name();
        let loaded =
            load_measured(place).and_then(|measured| Self::new(&name, measured, unstated_hz));
        loaded.with_context(|| name.clone())
    }

    fn new(name: &str, measured: Measured, unstated_hz: u32) -> Result<Self> {
        let (channels, measured_hz) = match measured {
            Measured::Impulse(response) => {
                ensure!(
                    !response.seems_to_be_a_recording(),
                    "it does not die away as an impulse response does; turn a recorded sweep into one with `irfilter deconvolve`"
                );
                let silent =
                    response.channels.iter().position(|taps| taps.iter().all(|&tap| tap == 0.0));
                if let Some(channel) = silent {
                    anyhow::bail!("its channel {} is silent; measure it again", channel + 1);
                }
                let rate_hz = response.rate_hz.unwrap_or(unstated_hz);
                let levels = response
                    .spectra()?
                    .map(|spectrum| MagnitudeResponse::of_spectrum(&spectrum, rate_hz));
                // Above 0.45 of the rate, the converters' anti-aliasing filters roll off.
                (levels.collect(), 0.0..0.45 * f64::from(rate_hz))
            }
            Measured::Curves(curves) => {
                let points = curves[0].all();
                (
                    curves.iter().map(MagnitudeResponse::of_points).collect(),
                    points[0].hz..points[points.len() - 1].hz,
                )
            }
        };
        Ok(Self { name: name.into(), channels, measured_hz })
    }
}
