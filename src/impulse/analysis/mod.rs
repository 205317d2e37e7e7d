//! Facts about an impulse response.

mod decay;
mod gains;

pub use decay::Reverberation;
pub use gains::Spectrum;
