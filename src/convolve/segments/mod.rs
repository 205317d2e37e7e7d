//! One long signal on many threads, for file jobs.
//!
//! A [`SegmentEngine`] is a prepared filter, and each thread's `SegmentWorker` filters a segment of
//! time with it. The [`CarriedState`] holds what one segment leaves to the next, each part in a
//! `TurnLock`.

mod engine;
mod shared_history;

pub use engine::{CarriedState, SegmentEngine};
