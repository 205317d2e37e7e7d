//! Filters that follow a magnitude curve.
//!
//! A [`Curve`] is a formula or a list of [`Points`]. A [`Design`] gives it a phase and a length.
//! The result, [`Designed`], holds the taps and their [`Miss`]: the largest error from the curve.

mod curve;
pub(super) mod minimum_phase;
pub(super) mod miss;
mod points;
mod synthesis;

pub use curve::Curve;
pub use minimum_phase::mirror;
pub use miss::Miss;
pub use points::{Point, Points};
pub use synthesis::{Design, Designed, Phase};
