//! The filter that brings a measured room nearer to a target.
//!
//! A `MicPosition` holds a `MagnitudeResponse` for each speaker. A `Correction` holds the
//! positions, the target and the limits, and plans a `ChannelCorrection` for each speaker: the
//! curve to design taps for. With those taps, each gives a `PredictedResponse` to report and plot.

mod design;
mod magnitude;
mod position;

pub use design::{ChannelCorrection, Correction, PredictedResponse};
pub use magnitude::MagnitudeResponse;
pub use position::MicPosition;
