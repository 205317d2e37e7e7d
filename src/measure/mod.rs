//! Measuring a room and correcting it: a sweep, the impulse response in a recording of that sweep,
//! and the filter that undoes the room's faults. Nothing here knows of devices.

mod band;
mod correction;
mod deconvolution;
mod median;
mod sound;
mod sweep;

pub use band::check_band;
pub use correction::{Channel, Correction, Levels, MicPosition, Outcome};
pub use deconvolution::{Dropout, Measurement, deconvolve};
pub use sound::{Sound, Stimulus, Take};
pub use sweep::Sweep;
