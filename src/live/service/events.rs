//! What can be asked of the service, from any thread.

use super::filters::Filter;
use anyhow::{Context, Result};
use std::sync::mpsc::{self, Sender};
use std::time::Duration;

pub(super) enum Event {
    Change(Box<Change>, Sender<Result<()>>),
    Report(Sender<ServiceReport>),
    Stop,
    ServerChanged,
}

/// New settings. A field that is `None` stays as it is. If the filter fails, nothing changes.
pub struct Change {
    /// One with no first part replaces only what follows the first part in use.
    pub filter: Option<Filter>,
    pub volume: Option<VolumeChange>,
    pub bypass: Option<Switch>,
}

#[derive(Clone, Copy)]
pub enum VolumeChange {
    ToDb(f64),
    ByDb(f64),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Switch {
    On,
    Off,
    Toggle,
}

/// The `state` of `status --json`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Activity {
    Playing,
    /// No program plays, so the streams have paused and the card may sleep.
    Asleep,
    /// The service waits for a device, or for an output that has a filter.
    Waiting,
    /// The process has been stopped from its terminal.
    Suspended,
}

pub struct ServiceReport {
    pub activity: Activity,
    /// The input's name, as the desktop shows it.
    pub input: Option<String>,
    pub output: Option<String>,
    pub filter: Option<String>,
    pub is_bypassed: bool,
    pub is_recording: bool,
    pub volume_db: f64,
    pub status: Status,
}

/// A reading of the meters. The counts are since the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct Status {
    pub highest_peak: f32,
    pub played: Duration,
    /// The time that filtering took.
    pub busy: Duration,
    pub latency: Duration,
    pub dropouts: u64,
    /// The underruns and overruns that the devices report themselves, which is unreliable.
    pub xruns: u64,
    pub clipped_samples: u64,
}

#[derive(Clone)]
pub struct Remote(pub(super) Sender<Event>);

impl Remote {
    /// Returns once the change is made, or refused.
    pub fn change(&self, change: Change) -> Result<()> {
        self.ask(|reply| Event::Change(Box::new(change), reply))?
    }

    pub fn report(&self) -> Result<ServiceReport> {
        self.ask(Event::Report)
    }

    pub fn stop(&self) {
        self.send(Event::Stop);
    }

    /// Sends an event, which is discarded if the service has ended.
    pub(super) fn send(&self, event: Event) {
        let _ = self.0.send(event);
    }

    fn ask<T>(&self, event: impl FnOnce(Sender<T>) -> Event) -> Result<T> {
        let (reply, answer) = mpsc::channel();
        self.send(event(reply));
        answer.recv().ok().context("irfilter is ending")
    }
}
