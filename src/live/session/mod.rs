//! One run of `live`, `play` or `measure`, from the open devices to the complete recording.

mod links;
mod measuring;
mod plan;
mod running;
mod settings;
mod wiring;

pub use measuring::{Advance, Rig, RigSettings};
pub use running::Session;
pub use settings::{LiveSettings, Output, SoundSource};
pub use wiring::start;
