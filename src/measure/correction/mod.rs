//! The filter that brings a measured room nearer to a target.
//!
//! A `MicPosition` holds a `MagnitudeResponse` for each speaker. A `Correction` holds the
//! positions, the target and the limits. It designs a filter, and gives a `PredictedResponse` for
//! each speaker, to report and plot.

mod design;
mod magnitude;
mod position;

pub use design::{Correction, PredictedResponse};
pub use magnitude::MagnitudeResponse;
pub use position::MicPosition;
