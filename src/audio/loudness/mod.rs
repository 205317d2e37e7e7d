//! Loudness, as ITU-R BS.1770 defines it.
//!
//! A [`WeightedPower`] weights sound as the ear does, and is safe on the audio thread. A
//! [`LoudnessMeter`] runs one over a whole sound, and gives its [`Loudness`].

mod meter;
mod weighting;

pub use meter::{Loudness, LoudnessMeter};
pub use weighting::KWeighting;
#[cfg(feature = "live")]
pub use weighting::{SILENT_POWER, WeightedPower};
