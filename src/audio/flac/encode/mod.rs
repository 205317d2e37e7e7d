//! Samples to FLAC frames, in the way of `flac -5`: blocks of 4,096, the best pairing of a stereo
//! signal, linear prediction and partitioned Rice codes.
//!
//! A `BlockEncoder` has each `Subframe` fit a `Predictor` and choose its `Rice` codes, and writes
//! the smallest to a `BitWriter`.

mod bits;
mod block;
mod predictor;
mod rice;
mod subframe;

pub use block::{BLOCK_FRAMES, BlockEncoder};
