//! Running streams: a `Session` of `live` or `play`, or a measurement on `MeasuringDevices`.
//!
//! `wire` makes a `PreparedSession` of one input, one filter and one output, which starts as a
//! `Session`. That can crossfade to a filter with the same channels; for anything else the service
//! opens a new one. Sessions and measurements both run their callbacks in `RunningStreams`.

mod endpoints;
mod filter;
mod howl;
mod measuring;
mod opener;
mod recent;
mod running;
mod settings;
mod streams;

pub use endpoints::TooManyChannels;
pub use measuring::{MeasuringDevices, MeasuringSettings, TakeProgress};
pub use opener::{Fixture, PreparedSession, wire};
pub use running::{FilterChange, Session};
pub use settings::{Output, SessionSettings, SoundSource};
pub use streams::DeviceLost;
