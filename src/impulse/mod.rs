//! Filters: loading them in any form, and editing, resampling, routing, analysing and designing
//! their impulse responses.

mod analyse;
mod curve;
mod curves;
mod decay;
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
pub(crate) use curves::Point;
pub use curves::Points;
pub use curves::table::Wanted;
pub use decay::Reverberation;
pub(crate) use design::mirror;
pub use design::{Design, Designed, Phase};
pub use edit::Edits;
pub use eq::{Effect, Step, Width};
pub use filter::{Filter, load_curves, parse_curves};
pub use load::{IrFiles, Parts};
pub(crate) use load::{Measured, load_audio, load_measured};
pub(crate) use recipe::{Audio, Prepared};
pub use recipe::{IrSource, Normalize, Recipe};
pub(crate) use resample::gcd;
pub use response::ImpulseResponse;
pub(crate) use response::check_room;
pub use routing::IrRouting;
