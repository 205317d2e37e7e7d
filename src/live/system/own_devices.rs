//! The devices that irfilter can add to a sound server, as the rest of `live` knows them.

use super::interface::{Device, DeviceConfig};
use anyhow::Result;
use std::sync::Arc;
use std::time::Duration;

/// Sinks of ours, between the desktop's programs and its real outputs.
pub trait Desktop {
    /// The id of the output that `PULSE_SINK` names. It counts as named, like one from `--output`.
    fn output_from_environment(&self) -> Result<Option<String>>;

    /// The output that the desktop would play on without irfilter, or `None` if it has none. Fails
    /// if that has gone, and the server will not pick another until our sink is removed.
    fn output(&mut self) -> Result<Option<DesktopOutput>>;

    fn all_outputs(&mut self) -> Result<Vec<DesktopOutput>>;

    /// The outputs that can have a smart filter standing by, besides that whose monitor is `heard`.
    fn standby_outputs(&mut self, heard: Option<&Device>) -> Result<Vec<DesktopOutput>>;

    /// Makes the next call of `output` see a change of default that the server did not announce.
    fn refresh(&mut self) -> Result<()>;

    /// Makes a sink with the format of `monitor`, which becomes its monitor. One that fits is kept,
    /// so that no sound passes unfiltered.
    fn take_over(
        &mut self,
        monitor: &mut DeviceConfig,
        output: Option<&DeviceConfig>,
        choice: OutputChoice,
    ) -> Result<()>;

    /// Leaves the default output to itself, or to its smart filter.
    fn leave_default(&mut self) -> Result<()>;

    /// Removes each smart filter whose monitor is not among those `heard`. That of an unplugged
    /// output stays, so that it is in place before the first sound when that is back.
    fn remove_unheard(&mut self, heard: &[&Device]) -> Result<()>;

    /// Routes the programs to our sinks, and keeps the volumes right. Call it once the streams run,
    /// and after each change on the server. `delay` is the latency from a sink to its output.
    fn route(&mut self, delay: Duration) -> Result<SinkUsage>;

    /// Takes the level of an output's filtered sound, many times a second. If turning the output
    /// back up would make that louder, it first has `lower` take those decibels off.
    fn keep_level(&mut self, output: &Device, level: HeardLevel, lower: &dyn Fn(f64))
    -> Result<()>;

    /// Tells the user which outputs have been turned down.
    fn note_volumes(&mut self);

    /// Takes our sinks away. If the server cannot be reached, that is left to the next attempt, or
    /// to the guardian.
    fn give_back(&mut self);
}

/// A source that other programs record the filtered microphone from.
pub trait VirtualMicrophone {
    /// If the virtual microphone is itself the default input, the id of one to listen to: the one
    /// that it last carried, or else the first.
    fn input_for_default(&self) -> Result<Option<String>>;

    /// Makes the virtual microphone for this `input`, and returns the sink that feeds it. One that
    /// a program records from is kept.
    fn offer(&mut self, input: &Device, rate_hz: u32, channels: usize) -> Result<Device>;
}

/// An output of the desktop.
#[derive(Clone, Debug)]
pub struct DesktopOutput {
    pub device: Device,
    /// The sink's name and description, and those of its active port.
    pub names: Vec<String>,
    /// Its rate, on a server that switches that for the first program that plays.
    pub switched_hz: Option<u32>,
    /// False for a sink that only passes sound between programs.
    pub is_device: bool,
}

/// Why the filtered sound goes to an output.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputChoice {
    Desktop,
    Named,
    /// It is not the default, but programs may choose it, and it may become the default.
    Standby,
}

/// Which of our sinks the desktop's programs play into.
#[derive(Default)]
pub struct SinkUsage {
    /// The ids of their monitors.
    pub in_use: Vec<String>,
    /// Of those, the ones into which a program plays more than two channels.
    pub with_surround: Vec<String>,
    /// Streams are still being moved, so ask again soon.
    pub is_changing: bool,
}

/// How much louder the desktop's sound is with irfilter than without.
#[derive(Clone, Copy, Debug)]
#[cfg_attr(not(target_os = "linux"), expect(dead_code))]
pub struct HeardLevel {
    pub now_db: f64,
    /// What that comes to once nothing is held back.
    pub settled_db: f64,
    /// What it would be for pink noise, which is the same in each run with these options.
    pub nominal_db: f64,
    /// Until enough sound has played, all of these rest on an estimate.
    pub is_measured: bool,
    /// The time that a change of the level takes to be heard.
    pub delay: Duration,
}

/// An error that trying again will not mend, until the user changes something.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct PermanentError(pub String);

/// A callback, called from any thread, for when the sound server's state has changed.
pub type Notify = Arc<dyn Fn() + Send + Sync>;
