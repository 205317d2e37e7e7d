//! One pass over a programme: a feed, the threads that filter it, and a sink.
//!
//! A [`Pass`] takes `Segment`s from a `Feed`, filters them, resamples them if the [`OutputTiming`] says so,
//! and gives them in order to a `Sink`: the output [`Files`], a [`Spool`] or [`Nowhere`].

mod feed;
mod files;
mod pipeline;
mod reorder;
mod resampling;
mod sink;
mod spool;
mod timing;

pub use files::Files;
pub use pipeline::{OnClip, Pass, PassTotals};
pub use sink::Nowhere;
pub use spool::Spool;
pub use timing::OutputTiming;
