//! The way of sound from one device to another. It takes slices and times, so tests can drive it.

pub mod bridge;
pub mod callbacks;
pub mod filter;
mod limiter;
pub mod meters;
pub mod playback;
pub mod probe;
pub mod processor;
pub mod resampler;
pub mod ring;
pub mod slot;
#[cfg(test)]
mod tests;
pub mod varispeed;

/// Callbacks of any length are worked through in pieces of at most this many frames.
pub const PIECE_FRAMES: usize = 512;

/// The longest length that all the pieces of a buffer are a multiple of.
pub fn usual_piece_frames(buffer_frames: u32) -> usize {
    match buffer_frames as usize {
        whole @ ..=PIECE_FRAMES => whole,
        _ => crate::resample::gcd(buffer_frames, PIECE_FRAMES as u32) as usize,
    }
}
