//! Sound devices: the systems that have them, the path between them, and one run on that path.

mod feeder;
mod path;
mod recorder;
mod session;
mod system;
mod watcher;

pub use path::meters::{Controls, Status};
pub use session::{LiveSettings, Output, Session, SoundSource};
pub use system::cards::devices::{DeviceInfo, list_devices};
