//! What lasts while `live` or `play` runs.
//!
//! The [`Service`] has one state and one channel of events. Keys, the control socket, the watcher
//! and the sound server all reach it through a [`Remote`]. It keeps the `OutputFilters` and the
//! `Recorder`, and opens a new session when the output or the filter's channels change.

mod changes;
mod event_loop;
mod events;
mod filters;
mod standby;
mod supervisor;
#[cfg(test)]
mod tests;
mod watcher;

pub use event_loop::{LiveSettings, Service};
pub use events::{Activity, Change, Remote, ServiceReport, Switch, VolumeChange};
pub use filters::Filter;
