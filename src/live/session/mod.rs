//! Streams that run: a `Session` of `live` or `play`, or a take of `measure` on a `MeasuringDevices`.
//!
//! A session joins one input, one filter and one output. It can crossfade to a filter with the same
//! channels; for anything else the service opens a new one. `RunningStreams` are its running streams.

mod filter;
mod measuring;
mod plan;
mod running;
mod settings;
mod streams;
mod wiring;

pub use measuring::{MeasuringDevices, MeasuringSettings, TakeProgress};
pub use plan::TooManyChannels;
pub use running::{FilterChange, Session};
pub use settings::{Output, SessionSettings, SoundSource};
pub use streams::DeviceLost;
pub use wiring::{OwnDevice, PreparedSession, wire};
