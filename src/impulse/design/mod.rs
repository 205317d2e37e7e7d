//! Filters that follow a magnitude curve.

mod curve;
mod synthesis;

pub use curve::Curve;
pub use synthesis::{Design, Designed, Phase, mirror};
