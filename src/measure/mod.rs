//! Measuring a room and correcting it. Nothing here knows of devices.
//!
//! A `Sweep` is generated as a `Waveform`, which is audio held whole in memory. The `Stimulus` is
//! the channel that was played, and a `Take` is one channel's recording of it. `deconvolve` turns
//! the takes into a `Measurement`, whose impulse response is saved. Saved measurements come back as
//! `MicPosition`s, from which a `Correction` plans the filter.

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
