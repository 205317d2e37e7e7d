//! Sound devices: the ring between them, drift, the filter on the audio thread, and recording.
//!
//! Only `devices` and `streams` know cpal. The rest takes slices and times, so tests can drive it.

mod bridge;
mod callbacks;
mod devices;
mod feeder;
mod filter;
mod meters;
mod processor;
mod recorder;
mod resampler;
mod session;
mod streams;
#[cfg(test)]
mod tests;
mod watcher;

pub use devices::{DeviceInfo, list_devices};
pub use meters::{Controls, Status};
pub use session::{LiveSettings, Output, Session, SoundSource};

/// Callbacks of any length are worked through in pieces of at most this many frames.
const PIECE_FRAMES: usize = 512;
