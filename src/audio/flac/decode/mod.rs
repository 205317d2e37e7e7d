//! FLAC frames to samples.

mod bits;
mod frame;
mod subframe;

pub use frame::FrameDecoder;
pub use subframe::FIXED_WEIGHTS;
