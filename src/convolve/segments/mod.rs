//! One long signal on many threads, for file jobs.
//!
//! A [`SegmentEngine`] is a prepared filter, and each thread's `SegmentWorker` filters a segment of
//! time with it. The [`CarriedState`] holds what one segment leaves to the next, each part in a
//! [`TurnLock`]. A thread waits for its turn at a [`Notifier`].

mod engine;
mod notifier;
mod shared_history;
mod turn_lock;

pub use engine::{CarriedState, SegmentEngine};
pub use notifier::Notifier;
pub use turn_lock::{Stopped, TurnLock};
