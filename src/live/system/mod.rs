//! Sound systems behind one interface: a PulseAudio or PipeWire server, and cards through cpal.
//!
//! [`Systems`] finds a `Device` by its name. A `ConfigRequest` for it gives the `DeviceConfig` that
//! it will run with, and its `SoundSystem` starts `Streams` on that. A server can also be given
//! devices of our own: the sinks of a [`Desktop`], or a [`VirtualMicrophone`].

mod cards;
mod choice;
mod interface;
mod own_devices;
pub mod priority;
#[cfg(target_os = "linux")]
mod server;

#[cfg(not(target_os = "linux"))]
#[path = "no_server.rs"]
mod server;

pub use interface::{
    ConfigRequest, Device, DeviceConfig, DeviceInfo, OWN_SINK, Rate, Side, SoundSystem,
    StreamContext, StreamRole, Streams,
};
pub use own_devices::{
    Desktop, DesktopOutput, HeardLevel, Notify, OutputChoice, PermanentError, SinkUsage,
    VirtualMicrophone,
};
#[cfg(all(test, target_os = "linux"))]
pub use server::tests::made_up_card;
pub use server::{claim_desktop, claim_microphone, guard_if_asked};

use anyhow::{Result, bail, ensure};
use std::rc::Rc;

/// The sound systems that are running. A server, if there is one, has the default devices.
#[derive(Clone)]
pub struct Systems {
    server: Option<Rc<dyn SoundSystem>>,
    cards: Rc<dyn SoundSystem>,
}

impl Systems {
    pub fn find_running() -> Self {
        Self { server: server::find(), cards: Rc::new(cards::Cards) }
    }

    #[cfg(test)]
    pub fn only(cards: Rc<dyn SoundSystem>) -> Self {
        Self { server: None, cards }
    }

    pub fn is_on_server(&self, device: &Device) -> bool {
        self.server.is_some() && (device.id.is_none() || device.server_name().is_some())
    }

    /// The system that has `device`.
    pub fn of(&self, device: &Device) -> &dyn SoundSystem {
        self.server.as_deref().filter(|_| self.is_on_server(device)).unwrap_or(&*self.cards)
    }

    pub fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig> {
        self.of(device).config(device, request)
    }

    pub fn devices(&self) -> Result<Vec<DeviceInfo>> {
        let Some(server) = &self.server else { return self.cards.devices() };
        let card = |info| DeviceInfo { default_input: false, default_output: false, ..info };
        let mut devices = server.devices()?;
        devices.extend(self.cards.devices()?.into_iter().map(card));
        Ok(devices)
    }

    /// Finds a device by its id or a part of its name. `None` or "default" is the default device.
    pub fn find(&self, side: Side, wanted: Option<&str>) -> Result<Device> {
        let Some(wanted) = wanted.filter(|&wanted| wanted != "default") else {
            return Ok(Device::default_for(side));
        };
        // A card is found while the server is down, too.
        let systems = self.server.iter().chain([&self.cards]);
        let listed: Vec<_> = systems.map(|system| system.devices().unwrap_or_default()).collect();
        Ok(Device::listed(side, choice::find(side, wanted, &listed)?))
    }

    /// As [`Self::find`], but a default device is held by its id. A stream on the default would
    /// move when a headset is unplugged, to the speakers and the microphone beside them.
    pub fn find_and_hold(&self, side: Side, wanted: Option<&str>) -> Result<Device> {
        let device = self.find(side, wanted)?;
        // ALSA's default never moves.
        let may_move = self.server.is_some() || cfg!(any(target_os = "macos", windows));
        if device.id.is_some() || !may_move {
            return Ok(device);
        }
        let default = self.of(&device).devices()?.into_iter().find(|info| info.is_default(side));
        Ok(default.map_or(device, |info| Device::listed(side, &info)))
    }

    /// Finds the output for a measurement, which goes through the desktop's filter only if that is
    /// named. Also returns whether the output is one that such a filter plays on.
    pub fn find_unfiltered(&self, wanted: Option<&str>) -> Result<(Device, bool)> {
        let default = self.find_and_hold(Side::Output, None)?;
        let filters = self.of(&default).desktop_filters()?;
        let in_use =
            filters.iter().find(|it| it.sink.id == default.id || it.output.id == default.id);
        let device = match (in_use, wanted) {
            (Some(filter), None | Some("default")) => filter.output.clone(),
            (Some(filter), Some(OWN_SINK)) => filter.sink.clone(),
            _ => self.find_and_hold(Side::Output, wanted)?,
        };
        let is_filtered = filters.iter().any(|filter| filter.output.id == device.id);
        Ok((device, is_filtered))
    }

    /// Finds an input, and refuses the monitor of `output`, which would feed back. A server with no
    /// microphone has the monitor of some output as its default input.
    pub fn find_microphone(&self, wanted: Option<&str>, output: Option<&Device>) -> Result<Device> {
        let device = self.find_and_hold(Side::Input, wanted)?;
        if !self.is_on_server(&device) {
            return Ok(device);
        }
        let mut inputs = self.of(&device).devices()?;
        inputs.retain(|info| info.input);
        let info = inputs.iter().find(|info| Some(&info.id) == device.id.as_ref());
        let Some(heard) = info.and_then(|info| info.monitor_of.as_ref()) else { return Ok(device) };
        ensure!(
            wanted.is_some() || inputs.iter().any(|info| info.monitor_of.is_none()),
            "there is no microphone; connect one, or filter what the computer plays with --system"
        );
        match output.filter(|output| output.id.as_ref() == Some(heard)) {
            Some(output) => bail!(
                "{device} carries the sound of {output}, so it would feed back; name a microphone with --input, or use --system"
            ),
            None => Ok(device),
        }
    }
}
