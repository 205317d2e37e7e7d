//! The one model of a filter, whatever file it came from.
//!
//! A [`Chain`] is a list of [`Step`]s. Each has an [`Effect`], such as a [`Band`] or a mix of
//! channels, and a [`ChannelSelection`] of the channels that it applies to. Once the audio's
//! speakers and rate are known, `render` turns a chain into a matrix of taps.

mod band;
mod channels;
mod head;
mod iir;
mod presets;
mod render;
mod series;
mod steps;

pub use band::{Band, BandType, Width};
pub use channels::{Assignment, Channel, ChannelSelection};
pub use head::HeadResponses;
pub use iir::Iir;
pub use presets::Preset;
pub use steps::{Chain, Effect, FilterKind, Step};
