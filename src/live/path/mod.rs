//! The real-time signal path. It takes only slices and timestamps, so tests can drive it.
//!
//! Between two cards, an `InputCallback` pushes into a bridge, from which an `OutputCallback` takes,
//! as it does from a file's `Playback`. On a sound server, one `Relay` does both. The `delay` of
//! either is steered by one controller. An `OutputStage` has a `Processor` filter, record, level and
//! meter each piece. Other threads reach all this only through `Controls`, `Meters`, rings and a
//! `FilterSender`.

mod breaks;
mod bridge;
mod callbacks;
mod delay;
mod level;
mod mailbox;
mod meters;
mod output_stage;
mod playback;
mod probe;
mod processor;
#[cfg_attr(not(target_os = "linux"), allow(dead_code))]
mod relay;
mod resampler;
mod shared;
#[cfg(test)]
mod tests;
mod varispeed;

pub use bridge::bridge;
pub use callbacks::{InputCallback, InputSink, OutputCallback, OutputSource};
pub use delay::Buffer;
#[cfg(target_os = "linux")]
pub use delay::{Queue, Reserve};
pub use level::{change_of_db, heard_change_db, predict_change_db};
pub use mailbox::{FilterSender, NextFilter};
pub use meters::{Heartbeat, Meters};
pub use output_stage::OutputStage;
pub use playback::Playback;
pub use probe::{Probe, Schedule};
pub use processor::{PieceProcessor, Processor};
pub use relay::Relay;
pub use shared::{Controls, Slot, ring};
pub use varispeed::Varispeed;

/// Callbacks of any length are worked through in pieces of at most this many frames.
pub const PIECE_FRAMES: usize = 512;

/// The largest frame count that divides every piece of a buffer of `buffer_frames`.
pub fn usual_piece_frames(buffer_frames: u32) -> usize {
    match buffer_frames as usize {
        whole @ ..=PIECE_FRAMES => whole,
        _ => crate::resample::gcd(buffer_frames, PIECE_FRAMES as u32) as usize,
    }
}
