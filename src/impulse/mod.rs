//! Impulse responses: loading, resampling, analysing and designing them.

mod analyse;
mod curve;
mod design;
mod load;
mod points;
mod recipe;
mod resample;
mod response;
mod taps;

pub use analyse::Spectrum;
pub use curve::{Curve, Points};
pub use design::{Design, Designed, Phase};
pub use load::{IrFiles, Parts};
pub(crate) use recipe::Prepared;
pub use recipe::{IrSource, Normalize, Recipe};
pub use response::ImpulseResponse;
pub use taps::parse_taps;
