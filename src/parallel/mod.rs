//! How the threads of a file job share its work.
//!
//! Segments pass state on through a [`TurnLock`], and are delivered in order by a [`ReorderQueue`].
//! Between segments, a thread takes codecs' work from a [`TaskQueue`]. A `Notifier` does the waiting.

mod lock;
mod notifier;
mod reorder;
mod tasks;
mod turn_lock;
mod workers;

pub use lock::lock;
pub use reorder::ReorderQueue;
pub use tasks::{OrderedTasks, TaskQueue};
pub use turn_lock::{Stopped, TurnLock};
pub use workers::{Cores, map_on_threads, on_threads};
