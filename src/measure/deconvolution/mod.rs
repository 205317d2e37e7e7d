//! From recordings of a sweep to an impulse response.
//!
//! `division` undoes the sweep, `heard` finds the response in the result and refuses a bad take, and
//! `cut` takes the same stretch out of every channel.

mod clipping;
mod cut;
mod division;
mod dropout;
mod fault;
mod gaps;
mod heard;
mod octaves;

pub use cut::{Measurement, deconvolve};
pub use dropout::Dropout;
