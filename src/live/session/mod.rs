//! Running streams: a `Session` of `live` or `play`, or a measurement on `MeasuringDevices`.
//!
//! The `SessionOpener` finds one input and one output, and makes a filter for them. That
//! `PreparedSession` starts as a `Session`, which can crossfade to a filter with the same channels;
//! for anything else the service opens a new one. Sessions and measurements both run the callbacks
//! of their `endpoints` in `RunningStreams`.

mod endpoints;
mod filter;
mod howl;
mod measuring;
mod opener;
mod prepared;
mod recent;
mod running;
mod settings;
mod streams;

pub use endpoints::TooManyChannels;
pub use measuring::{MeasuringDevices, MeasuringSettings, TakeProgress};
pub use opener::SessionOpener;
pub use prepared::PreparedSession;
pub use running::{OtherChannels, Session};
pub use settings::{Output, SessionSettings, SoundSource};
