//! What lasts while `live` or `play` runs.
//!
//! The [`Service`] takes events from one channel, which keys, the control socket and the sound
//! server reach through a [`Remote`]. Its `Supervisor` opens a new session when the output or the
//! filter's channels change: the `MainSession` on the output in use, and a `Standby` for each other
//! output of a desktop. The `OutputFilters` say which filter each gets.

mod event_loop;
mod events;
mod filters;
mod main_session;
mod standby;
mod supervisor;
#[cfg(test)]
mod tests;
mod watcher;

pub use event_loop::{LiveSettings, Service};
pub use events::{Activity, Change, Remote, ServiceReport, Status, Switch, VolumeChange};
pub use filters::Filter;
