//! Stored samples to planar floats and back, in bulk.
//!
//! An `Encoding` says how an input's samples are stored. An `Encoder` stores an output's, with
//! dither, and gives their `Peaks`. `shapes` has energy, RMS, peak and a fade curve.

pub mod decode;
pub mod encode;
pub mod shapes;
