//! One pass over an album: a feed, the threads that filter it, and a sink.
//!
//! A [`Pass`] takes `Segment`s from a `Feed`, filters them, resamples them if the `OutputTiming`
//! says so, and gives them in order to a `Sink`: the output [`Files`], a `Fader` in front of
//! those, or a [`Spool`].

mod fader;
mod feed;
mod files;
mod meters;
mod pipeline;
mod resampling;
mod sink;
mod spool;

pub use files::Files;
pub use meters::Metering;
pub use pipeline::{Pass, PassTotals};
pub use spool::Spool;
