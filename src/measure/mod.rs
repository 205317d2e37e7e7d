//! Measuring a room and correcting it. Nothing here knows of devices.
//!
//! The `Stimulus` is what was played, such as a `Sweep`, and a `Take` is one channel's recording of
//! it. `deconvolve` turns the takes into a `Measurement`, whose impulse response is saved. Saved
//! measurements come back as `MicPosition`s, from which a `Correction` designs the filter.

mod correction;
mod deconvolution;
mod median;
mod signals;
mod sweep;

pub use correction::{Correction, MagnitudeResponse, MicPosition, PredictedResponse};
pub use deconvolution::{BrokenSweep, Dropout, Measurement, deconvolve};
pub use signals::{Stimulus, Take};
pub use sweep::{Sweep, check_band};
