//! Sound devices: the systems that have them, the path between them, and one run on that path.

mod feeder;
mod path;
mod playlist;
mod recorder;
mod session;
mod system;
mod watcher;

pub use path::meters::{Controls, Status, VOLUMES_DB};
pub use session::{Advance, LiveSettings, Output, Rig, RigSettings, Session, SoundSource, start};
pub use system::{DeviceInfo, Systems, guard_if_asked};
