//! Convolution. Each module uses only those above it:
//!
//! - `filter`: checked taps, their routes, limits and errors.
//! - `method`: the ways to multiply. `Stage::run` takes blocks through the FFT.
//! - `plan`: which of them is cheapest.
//! - `run`: what feeds a plan on one thread: a stream, or one product.
//! - `segments`: one long signal on many threads, for the command alone.

// Some items serve only the command, so unused code is reported only when that is built.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod filter;
mod method;
mod plan;
mod run;
#[cfg(feature = "cli")]
pub(crate) mod segments;
#[cfg(test)]
mod tests;

pub use filter::{BufferError, MAX_FILTER_FRAMES, Routing, SetupError};
pub(crate) use filter::{Filters, MAX_CHANNELS, MAX_TOTAL_TAPS, Routes};
pub(crate) use plan::Plan;
pub use plan::{Method, Options};
pub use run::{ChangeError, ChangeRefusal, Convolver, Crossfader, convolve};
