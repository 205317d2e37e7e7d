//! All that the rest knows of a sound system.

use crate::audio::speakers::Position;
use crate::live::path::callbacks::{InputCallback, OutputCallback};
use crate::live::path::meters::{Heartbeat, Meters};
pub use crate::live::path::slot::Slot;
use anyhow::Result;
use std::fmt;
use std::sync::Arc;

pub trait SoundSystem {
    fn devices(&self) -> Result<Vec<DeviceInfo>>;

    /// What the device gives for a wish.
    fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig>;

    /// Runs the callbacks until the result is dropped.
    fn start(&self, pair: &StreamPair, meters: &Arc<Meters>) -> Result<Box<dyn Send>>;

    /// Whether, given both ends, it plays each block as it is recorded, and holds the delay itself.
    fn runs_in_step(&self) -> bool;

    /// Whether it widens its own buffers, with no need to be started again.
    fn widens_itself(&self) -> bool;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Side {
    Input,
    Output,
}

impl Side {
    pub fn heartbeat(self, meters: &Meters) -> &Heartbeat {
        if self == Self::Input { &meters.input } else { &meters.output }
    }
}

impl fmt::Display for Side {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if *self == Self::Input { "input" } else { "output" })
    }
}

#[derive(Clone, Debug, Default)]
pub struct DeviceInfo {
    pub id: String,
    pub name: String,
    pub input: bool,
    pub output: bool,
    pub default_input: bool,
    pub default_output: bool,
    /// The id of the output whose sound this input carries.
    pub monitor_of: Option<String>,
}

impl DeviceInfo {
    pub fn is_default(&self, side: Side) -> bool {
        if side == Side::Input { self.default_input } else { self.default_output }
    }

    pub fn serves(&self, side: Side) -> bool {
        if side == Side::Input { self.input } else { self.output }
    }
}

/// What an error tells the user to pick from.
pub fn choices<'a>(side: Side, devices: impl Iterator<Item = &'a DeviceInfo>) -> String {
    let listed: Vec<_> = devices.map(|info| format!("{} ({})", info.id, info.name)).collect();
    if listed.is_empty() {
        format!("there is no {side} device: connect one, or start the sound server")
    } else {
        format!("choose with --{side}: {}", listed.join(", "))
    }
}

#[derive(Clone, Debug)]
pub struct Device {
    pub side: Side,
    /// `None` for whichever is the default.
    pub id: Option<String>,
    pub name: String,
}

impl Device {
    pub fn default_for(side: Side) -> Self {
        Self { side, id: None, name: "default".into() }
    }

    pub fn listed(side: Side, info: &DeviceInfo) -> Self {
        Self { side, id: Some(info.id.clone()), name: info.name.clone() }
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} device \"{}\"", self.side, self.name)
    }
}

/// The output that a desktop plays on.
#[derive(Clone, Debug)]
pub struct DesktopOutput {
    pub device: Device,
    /// Its name and its description, and those of the jack in use.
    pub names: Vec<String>,
}

/// Who says where the desktop's filtered sound goes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OutputChoice {
    Desktop,
    Named,
}

/// Whether the desktop's programs play into our sink.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum SinkUsage {
    InUse,
    Unused,
    /// Some are on their way, so ask again soon.
    Changing,
}

/// An error that trying again will not mend, until the user changes something.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unworkable(pub String);

/// Says, from any thread, that the sound server has changed.
pub type Notify = Arc<dyn Fn() + Send + Sync>;

/// What is left out is the device's own choice.
#[derive(Clone, Debug, Default)]
pub struct ConfigRequest {
    pub rate: Rate,
    /// At least this many channels, if the device has them.
    pub channels: Option<usize>,
    /// Where the sound's channels belong. Without it they go to the device's in order.
    pub layout: Option<Vec<Position>>,
}

#[derive(Clone, Copy, Debug, Default)]
pub enum Rate {
    #[default]
    Own,
    /// This one if the hardware has it. Otherwise its own, which the caller resamples.
    Preferably(u32),
    Exactly(u32),
}

/// One end of a stream, as it will run.
#[derive(Clone, Debug)]
pub struct DeviceConfig {
    pub device: Device,
    pub rate_hz: u32,
    pub channels: Vec<Position>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Buffer {
    pub frames: u32,
    pub may_widen: bool,
}

impl Buffer {
    /// About a fifth of a second. A longer stall is no matter of buffers.
    const WIDEST_FRAMES: u32 = 8192;

    pub fn asked_for(frames: Option<u32>) -> Self {
        Self { frames: frames.unwrap_or(256), may_widen: frames.is_none() }
    }

    pub fn wider(self) -> Option<Self> {
        (self.may_widen && self.frames < Self::WIDEST_FRAMES)
            .then_some(Self { frames: 2 * self.frames, ..self })
    }
}

#[derive(Clone)]
pub struct StreamPair {
    pub input: Option<(DeviceConfig, Slot<InputCallback>)>,
    pub output: Option<(DeviceConfig, Slot<OutputCallback>)>,
    pub buffer: Buffer,
}
