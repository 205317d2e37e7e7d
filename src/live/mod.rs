//! Real-time filtering, playback and measurement on sound devices.
//!
//! A `Service` lasts as long as `live` or `play` does, and opens one `session` after another. A
//! session runs the callbacks of `path` on the devices of a sound `system`.

mod feeder;
mod path;
mod playlist;
mod recorder;
mod service;
mod session;
mod system;

pub use service::{
    Activity, Change, Filter, LiveSettings, Remote, Service, ServiceReport, Status, Switch,
    VolumeChange,
};
pub use session::{
    MeasuringDevices, MeasuringSettings, Output, SessionSettings, SoundSource, TakeProgress,
    TooManyChannels,
};
pub use system::{Systems, guard_if_asked};
