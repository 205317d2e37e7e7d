//! One run of `live` or `play`, from the open devices to the complete recording.

mod links;
mod running;
mod settings;
mod wiring;

pub use running::Session;
pub use settings::{LiveSettings, Output, SoundSource};
pub use wiring::start;
