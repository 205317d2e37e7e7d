//! Convolution: the methods, the planner that picks among them, and the engines that run a plan.

mod blocked;
mod convolver;
mod cost;
mod delay_line;
mod direct;
mod error;
mod filters;
mod one_shot;
mod options;
mod plan;
mod routes;
#[cfg(feature = "cli")]
mod segments;
mod sliced;
mod stage;
#[cfg(test)]
mod tests;

pub use convolver::Convolver;
pub use error::{BufferError, SetupError};
#[cfg(feature = "cli")]
pub use filters::MAX_FILTER_FRAMES;
pub use one_shot::convolve;
pub use options::{Method, Options, Routing};
#[cfg(feature = "cli")]
pub(crate) use {
    filters::{Filters, MAX_CHANNELS, MAX_TOTAL_TAPS},
    plan::Plan,
    routes::Routes,
    segments::{Handover, Relay, SegmentEngine, Stopped},
};
