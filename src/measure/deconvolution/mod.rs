//! From recordings of a sweep to an impulse response.
//!
//! `inverse_filter` undoes the sweep, `raw_response` finds the response in the result and refuses a bad take, and
//! `measurement` takes the same stretch out of every channel.

mod clipping;
mod dropout;
mod fault;
mod gaps;
mod inverse_filter;
mod measurement;
mod octaves;
mod raw_response;

pub use dropout::Dropout;
pub use measurement::{Measurement, deconvolve};
