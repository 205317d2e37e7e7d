//! FLAC frames to samples.
//!
//! A `FrameDecoder` takes one frame's subframes from a `BitReader`, and undoes their prediction.

mod bits;
mod frame;
mod subframe;

pub use frame::FrameDecoder;
pub use subframe::FIXED_WEIGHTS;
