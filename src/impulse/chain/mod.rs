//! An equaliser's steps, and the impulse response that does them all.

pub mod band;
mod biquad;
pub mod selection;
pub mod steps;

pub use band::Width;
pub use selection::Selection;
pub use steps::{Effect, Equaliser, Step};
