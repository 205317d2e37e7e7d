//! The `SoundSystem` trait and its types: all that the rest of `live` knows of a sound system.

use crate::audio::speakers::Position;
use crate::live::path::{
    Buffer, Controls, Heartbeat, InputCallback, Meters, OutputCallback, Relay, Slot,
};
use anyhow::Result;
use std::fmt;
use std::sync::Arc;

/// The name of the sink that `live --system` makes, or the start of each such name.
pub const OWN_SINK: &str = "irfilter";

/// The ids of a sound server's devices start with this, which the server's name for them follows.
pub const SERVER_PREFIX: &str = "pulse:";

pub trait SoundSystem {
    fn devices(&self) -> Result<Vec<DeviceInfo>>;

    /// The stream config nearest to `request` that the device supports.
    fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig>;

    /// The filters of a running `live --system`, whichever instance that is.
    fn desktop_filters(&self) -> Result<Vec<DesktopFilter>> {
        Ok(Vec::new())
    }

    /// Runs the callbacks until the result is dropped.
    fn start(&self, streams: &Streams, context: &StreamContext) -> Result<Box<dyn Send>>;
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

/// An entry of `devices --json`.
#[derive(Clone, Debug, Default, serde::Serialize)]
pub struct DeviceInfo {
    pub id: String,
    pub name: String,
    pub input: bool,
    pub output: bool,
    pub default_input: bool,
    pub default_output: bool,
    /// The id of the output whose sound this input carries.
    #[serde(skip)]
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

/// The remedy for an error message: those `devices` that serve this side, or that there are none.
pub fn choices<'a>(side: Side, devices: impl IntoIterator<Item = &'a DeviceInfo>) -> String {
    let serving = devices.into_iter().filter(|info| info.serves(side));
    let listed: Vec<_> = serving.map(|info| format!("{} ({})", info.id, info.name)).collect();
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

    /// The device that a sound server knows as `server_name`.
    pub fn on_server(side: Side, server_name: &str, shown_name: &str) -> Self {
        Self { side, id: Some(format!("{SERVER_PREFIX}{server_name}")), name: shown_name.into() }
    }

    /// The monitor of one of our sinks.
    pub fn desktop_sound(sink: &str) -> Self {
        Self::on_server(Side::Input, &format!("{sink}.monitor"), "the desktop's sound")
    }

    /// `None` for the default device, and for one that is not a server's.
    pub fn server_name(&self) -> Option<&str> {
        self.id.as_ref()?.strip_prefix(SERVER_PREFIX)
    }
}

impl fmt::Display for Device {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "the {} device \"{}\"", self.side, self.name)
    }
}

/// A sink of irfilter's, and the output that its filtered sound plays on.
pub struct DesktopFilter {
    pub sink: Device,
    pub output: Device,
}

/// The stream config that a caller wants. The device chooses whatever is left open.
pub struct ConfigRequest {
    pub rate: Rate,
    /// At least this many channels, if the device has them.
    pub channels: Option<usize>,
    /// The speaker of each channel. With `None`, the channels map to the device's in order.
    pub layout: Option<Vec<Position>>,
}

#[derive(Clone, Copy)]
pub enum Rate {
    Own,
    /// This rate if it suits the device. Otherwise the device's own, and the caller resamples.
    Preferably(u32),
    Exactly(u32),
}

/// The stream config that an input or output device will run with.
#[derive(Clone, Debug)]
pub struct DeviceConfig {
    pub device: Device,
    pub rate_hz: u32,
    pub channels: Vec<Position>,
}

/// What streams are for. A server remembers the volume and the device of each kind by itself.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum StreamRole {
    Microphone,
    VirtualMicrophone,
    Desktop,
    Files,
    Measuring,
}

/// The streams that one thread serves, with what it calls.
#[derive(Clone)]
pub enum Streams {
    Input(DeviceConfig, Slot<InputCallback>),
    Output(DeviceConfig, Slot<OutputCallback>),
    Both([DeviceConfig; 2], Slot<Relay>),
}

impl Streams {
    pub fn configs(&self) -> &[DeviceConfig] {
        match self {
            Self::Input(config, _) | Self::Output(config, _) => std::slice::from_ref(config),
            Self::Both(configs, _) => configs,
        }
    }
}

/// What all the streams of a session have in common.
#[derive(Clone)]
pub struct StreamContext {
    pub role: StreamRole,
    pub buffer: Buffer,
    pub controls: Arc<Controls>,
    pub meters: Arc<Meters>,
}
