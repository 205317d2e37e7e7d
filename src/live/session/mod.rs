//! Running streams: a `Session` of `live` or `play`, or a measurement on `MeasuringDevices`.
//!
//! `wire` makes a `PreparedSession` of one input, one filter and one output, which starts as a
//! `Session`. That can crossfade to a filter with the same channels; for anything else the service
//! opens a new one. Sessions and measurements both run their callbacks in `RunningStreams`.

mod filter;
mod howl;
mod measuring;
mod plan;
mod recent;
mod running;
mod settings;
mod streams;
mod wiring;

pub use measuring::{MeasuringDevices, MeasuringSettings, TakeProgress};
pub use plan::TooManyChannels;
pub use running::{FilterChange, Session};
pub use settings::{Output, SessionSettings, SoundSource};
pub use streams::DeviceLost;
pub use wiring::{Fixture, PreparedSession, wire};
