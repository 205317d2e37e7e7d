//! Filters: loading them in any form, and editing, resampling, routing, analysing and designing
//! their impulse responses.

mod analysis;
mod curves;
mod design;
mod edit;
mod eq;
mod filter;
mod load;
mod recipe;
mod response;
mod routing;
mod taps;

pub use analysis::{Reverberation, Spectrum};
pub(crate) use curves::Point;
pub use curves::Points;
pub use curves::table::Wanted;
pub(crate) use design::mirror;
pub use design::{Curve, Design, Designed, Phase};
pub use edit::Edits;
pub use eq::{Effect, Step, Width};
pub use filter::{Filter, load_curves, parse_curves};
pub use load::{IrFiles, Parts};
pub(crate) use load::{Measured, load_audio, load_measured};
pub(crate) use recipe::{Audio, Prepared};
pub use recipe::{IrSource, Normalize, Recipe};
pub use response::ImpulseResponse;
pub(crate) use response::check_room;
pub use routing::IrRouting;
