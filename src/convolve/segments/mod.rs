//! One long signal on many threads, for file jobs.
//!
//! A [`SegmentEngine`] is a prepared filter, and each thread's worker filters a segment of time
//! with it. The [`Handover`] holds what one segment leaves to the next, each part in a [`Relay`].
//! A thread waits at a [`Bell`].

mod bell;
mod engine;
mod relay;
mod shared_history;

pub use bell::Bell;
pub use engine::{Handover, SegmentEngine};
pub use relay::{Relay, Stopped};
