//! The filter that brings a measured room nearer to a target.

mod levels;
mod plan;
mod position;

pub use levels::Levels;
pub use plan::{Channel, Correction, Outcome};
pub use position::MicPosition;
