//! Convolution. Each room uses only those above it:
//!
//! - `filter`: checked taps, their routes, limits and errors.
//! - `method`: the ways to multiply. `Stage::run` takes blocks through the FFT.
//! - `plan`: which of them is cheapest.
//! - `run`: what feeds a plan: a stream, segments on threads, or one product.

mod filter;
mod method;
mod plan;
mod run;
#[cfg(test)]
mod tests;

#[cfg(feature = "cli")]
pub use filter::MAX_FILTER_FRAMES;
pub use filter::{BufferError, Routing, SetupError};
pub use plan::{Method, Options};
pub use run::{Convolver, convolve};
#[cfg(feature = "cli")]
pub(crate) use {
    filter::{Filters, MAX_CHANNELS, MAX_TOTAL_TAPS, Routes},
    plan::Plan,
    run::{Handover, Relay, SegmentEngine, Stopped},
};
