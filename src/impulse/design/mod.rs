//! Filters that follow a magnitude curve.

mod curve;
mod points;
mod synthesis;

pub use curve::Curve;
pub use points::{Point, Points};
pub use synthesis::{Design, Designed, Phase, mirror};
