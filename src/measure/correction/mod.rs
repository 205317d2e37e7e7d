//! The filter that brings a measured room nearer to a target.

mod design;
mod magnitude;
mod position;

pub use design::{ChannelCorrection, Correction, PredictedResponse};
pub use magnitude::MagnitudeResponse;
pub use position::MicPosition;
