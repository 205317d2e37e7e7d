//! Facts about an impulse response.
//!
//! A `Spectrum` gives one channel's gains, and `Reverberation` comes from the decay of all of them.

mod decay;
mod gains;

pub use decay::Reverberation;
pub use gains::Spectrum;
