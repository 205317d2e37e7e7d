//! Filters that follow a magnitude curve.
//!
//! A [`Curve`] is a formula or a list of [`Points`]. A [`Design`] gives it a phase and a length,
//! and returns the taps with their largest [`Deviation`] from the curve.

mod curve;
mod deviation;
mod points;
mod synthesis;

pub use curve::Curve;
pub use deviation::{AUDIBLE_HZ, Deviation};
pub use points::{MAX_GAIN_DB, Point, Points};
pub use synthesis::{Design, Phase};
