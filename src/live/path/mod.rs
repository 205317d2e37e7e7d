//! The real-time signal path. It takes only slices and timestamps, so tests can drive it.
//!
//! Between two cards, an `InputCallback` pushes into a bridge, from which an `OutputCallback` takes,
//! as it does from a file's `Playback`. On a sound server, one `Relay` does both. The `delay` of
//! either is steered by one controller. A `Speaker` has a `Processor` filter, record, level and meter
//! each piece. Other threads reach all this only through `Controls`, `Meters`, rings and a
//! `FilterSender`.

mod breaks;
pub mod bridge;
pub mod callbacks;
pub mod controls;
pub mod delay;
pub mod filter;
pub mod level;
pub mod meters;
pub mod playback;
pub mod probe;
pub mod processor;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
pub mod relay;
pub mod resampler;
pub mod ring;
pub mod slot;
pub mod speaker;
#[cfg(test)]
mod tests;
pub mod varispeed;

/// Callbacks of any length are worked through in pieces of at most this many frames.
pub const PIECE_FRAMES: usize = 512;

/// The largest frame count that divides every piece of a buffer of `buffer_frames`.
pub fn usual_piece_frames(buffer_frames: u32) -> usize {
    match buffer_frames as usize {
        whole @ ..=PIECE_FRAMES => whole,
        _ => crate::resample::gcd(buffer_frames, PIECE_FRAMES as u32) as usize,
    }
}
