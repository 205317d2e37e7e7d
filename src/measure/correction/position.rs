//! What was measured at one place in the room.

use super::magnitude::MagnitudeResponse;
use crate::audio::{Place, peak};
use crate::formats::{NO_CURVE, Purpose, load};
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
        Self::read(place, unstated_hz).with_context(|| place.input_name())
    }

    fn read(place: &Place, unstated_hz: u32) -> Result<Self> {
        let chain = load(place, Purpose::Room)?;
        let name = place.input_name();
        if let Some(curves) = chain.curves().transpose()? {
            let points = curves[0].all();
            let channels = curves.iter().map(MagnitudeResponse::of_points).collect();
            return Ok(Self {
                name,
                channels,
                measured_hz: points[0].hz..points[points.len() - 1].hz,
            });
        }
        let response = chain.taps().context(NO_CURVE)?;
        ensure!(
            !response.seems_to_be_a_recording(),
            "it does not die away as an impulse response does; turn a recorded sweep into one with `irfilter deconvolve`"
        );
        for (taps, number) in response.channels.iter().zip(1..) {
            ensure!(peak(taps) > 0.0, "its channel {number} is silent; measure it again");
        }
        let rate_hz = response.rate_hz.unwrap_or(unstated_hz);
        let channels = MagnitudeResponse::of_taps(response, rate_hz)?;
        // Above 0.45 of the rate, the converters' anti-aliasing filters roll off.
        Ok(Self { name, channels, measured_hz: 0.0..0.45 * f64::from(rate_hz) })
    }
}
