//! Filters: loading them in any form, and editing, resampling, routing, analysing and designing
//! their impulse responses.

mod analysis;
mod chain;
mod design;
mod edit;
mod filter;
mod formats;
mod load;
mod recipe;
mod response;
mod routing;

pub use analysis::{Reverberation, Spectrum};
pub use chain::{Effect, Step, Width};
pub(crate) use design::Point;
pub use design::Points;
pub(crate) use design::mirror;
pub use design::{Curve, Design, Designed, Phase};
pub use edit::Edits;
pub use filter::{Filter, load_curves, parse_curves};
pub use formats::curve_table::Wanted;
pub use load::{IrFiles, Parts};
pub(crate) use load::{Measured, load_audio, load_measured};
pub(crate) use recipe::{Audio, Prepared};
pub use recipe::{IrSource, Normalize, Recipe};
pub use response::ImpulseResponse;
pub(crate) use response::check_room;
pub use routing::IrRouting;
