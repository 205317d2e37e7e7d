//! The limits on a convolver's channels and taps.

pub const MAX_CHANNELS: usize = 64;
/// The longest filter: nearly six minutes at 48 kHz.
pub const MAX_FILTER_FRAMES: usize = 1 << 24;
pub const MAX_TOTAL_TAPS: usize = 1 << 26;
