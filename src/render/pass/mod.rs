//! One pass over a programme: a feed, the threads that filter it, and a sink.

mod feed;
mod files;
mod pipeline;
mod sink;
mod spool;

pub use feed::Span;
pub use files::Files;
pub use pipeline::{OnClip, Pass, Tally};
pub use sink::Nowhere;
pub use spool::Spool;
