//! The model of a filter: designing and combining filters, and rendering them to taps.
//!
//! Any file is read as a [`Chain`] of steps. For given speakers and a rate, a chain becomes a
//! [`Matrix`]: an [`ImpulseResponse`], and a `Wiring` of its channels from inputs to outputs. A
//! [`Recipe`] is all that the user asked for. `whole` multiplies its chains' matrices into one, whose
//! gain its [`Level`] gives, and `preview` and [`convert`] do that with no audio at hand. `design`
//! makes taps from a curve, `gains` and `decay` measure them, and a [`TapFile`] saves them.

mod chain;
mod conversion;
mod decay;
mod design;
mod edit;
mod gains;
mod level;
mod matrix;
mod preview;
mod real_dft;
mod recipe;
mod response;
mod tap_file;
mod whole;
mod wiring;

pub(crate) use chain::{Assignment, Band, BandType, Channel, ChannelSelection, HeadResponses, Iir};
pub use chain::{Chain, Effect, FilterKind, Preset, Step, Width};
pub use conversion::convert;
pub use decay::Reverberation;
pub(crate) use design::{AUDIBLE_HZ, MAX_GAIN_DB, Point};
pub use design::{Curve, Design, Deviation, Phase, Points};
pub use edit::Edits;
pub use gains::Spectrum;
pub use level::{Level, Normalize};
pub use matrix::Matrix;
pub(crate) use matrix::TargetAudio;
pub(crate) use real_dft::RealDft;
pub use recipe::Recipe;
pub use response::ImpulseResponse;
pub(crate) use response::{check_memory, check_size, check_size_and_memory};
pub use tap_file::{PastFullScale, TapFile};
pub(crate) use whole::WholeFilter;
pub use wiring::IrRouting;
