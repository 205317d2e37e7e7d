//! Filters: loading them in any form, and editing, resampling, routing, analysing and designing
//! their impulse responses.

mod analyse;
mod curve;
mod curves;
mod design;
mod edit;
mod eq;
mod filter;
mod load;
mod recipe;
mod resample;
mod response;
mod routing;
mod taps;

pub use analyse::Spectrum;
pub use curve::Curve;
pub use curves::Points;
pub use curves::table::Wanted;
pub use design::{Design, Designed, Phase};
pub use edit::Edits;
pub use eq::{Effect, Step, Width};
pub use filter::{Filter, load_curves, parse_curves};
pub use load::{IrFiles, Parts};
pub(crate) use recipe::{Audio, Prepared};
pub use recipe::{IrSource, Normalize, Recipe};
pub use response::ImpulseResponse;
pub use routing::IrRouting;
