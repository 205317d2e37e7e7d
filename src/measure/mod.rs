//! Measuring a room and correcting it: a sweep, the impulse response in a recording of that sweep,
//! and the filter that undoes the room's faults. Nothing here knows of devices.

mod band;
mod correction;
mod deconvolution;
mod median;
mod signals;
mod sweep;

pub use band::check_band;
pub use correction::{
    ChannelCorrection, Correction, MagnitudeResponse, MicPosition, PredictedResponse,
};
pub use deconvolution::{Dropout, Measurement, deconvolve};
pub use signals::{Stimulus, Take, Waveform};
pub use sweep::Sweep;
