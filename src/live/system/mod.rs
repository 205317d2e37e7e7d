//! Sound systems behind one interface: a PulseAudio or PipeWire server, and cards through cpal.
//!
//! [`Systems`] finds a `SystemDevice` by its name. A `ConfigRequest` to it gives the `DeviceConfig`
//! that it will run with, and its `SoundSystem` starts `Streams` on that.

mod cards;
mod choice;
mod interface;
pub mod priority;
#[cfg(target_os = "linux")]
mod server;

#[cfg(not(target_os = "linux"))]
#[path = "no_server.rs"]
mod server;

pub use interface::{
    ConfigRequest, DesktopOutput, Device, DeviceConfig, DeviceInfo, HeardLevel, OutputChoice, Rate,
    Side, SinkUsage, SoundSystem, StreamContext, StreamRole, Streams, Unworkable,
};
#[cfg(all(test, target_os = "linux"))]
pub use server::made_up_card;
pub use server::{Desktop, VirtualMicrophone, guard_if_asked};

use crate::audio::check_picks;
use anyhow::{Context, Result, ensure};
use std::rc::Rc;

/// A device, and the system that has it.
#[derive(Clone)]
pub struct SystemDevice {
    pub system: Rc<dyn SoundSystem>,
    pub device: Device,
}

impl SystemDevice {
    /// The stream config of an input that includes the `chosen` channels, counted from 0.
    pub fn config_for(&self, rate: Rate, chosen: &[usize]) -> Result<DeviceConfig> {
        let channels = chosen.iter().max().map(|last| last + 1);
        let config = self.config(&ConfigRequest { rate, channels, layout: None })?;
        check_picks(chosen, config.channels.len()).with_context(|| config.device.to_string())?;
        Ok(config)
    }

    pub fn config(&self, request: &ConfigRequest) -> Result<DeviceConfig> {
        self.system.config(&self.device, request)
    }
}

/// The sound systems that are running. The first has the default devices.
pub struct Systems(Vec<Rc<dyn SoundSystem>>);

impl Systems {
    pub fn find_running() -> Self {
        Self(server::find().into_iter().chain([Rc::new(cards::Cards) as _]).collect())
    }

    #[cfg(test)]
    pub fn only(system: Rc<dyn SoundSystem>) -> Self {
        Self(vec![system])
    }

    pub fn devices(&self) -> Result<Vec<DeviceInfo>> {
        let mut listed: Vec<_> =
            self.0.iter().map(|system| system.devices()).collect::<Result<_>>()?;
        for info in listed.iter_mut().skip(1).flatten() {
            (info.default_input, info.default_output) = (false, false);
        }
        Ok(listed.concat())
    }

    /// Finds a device by its id or a part of its name. `None` or "default" is the default device.
    pub fn find(&self, side: Side, wanted: Option<&str>) -> Result<SystemDevice> {
        let Some(wanted) = wanted.filter(|&wanted| wanted != "default") else {
            return Ok(SystemDevice {
                system: self.0[0].clone(),
                device: Device::default_for(side),
            });
        };
        // A card is found while the server is down, too.
        let listed: Vec<_> = self.0.iter().map(|it| it.devices().unwrap_or_default()).collect();
        let (system, info) = choice::find(side, wanted, &listed)?;
        Ok(SystemDevice { system: self.0[system].clone(), device: Device::listed(side, info) })
    }

    /// As [`Self::find`], but a default device is held by its id. A stream on the default would
    /// move when a headset is unplugged, to the speakers and the microphone beside them.
    pub fn find_and_hold(&self, side: Side, wanted: Option<&str>) -> Result<SystemDevice> {
        let mut endpoint = self.find(side, wanted)?;
        // ALSA's default never moves.
        let may_move = self.0.len() > 1 || cfg!(any(target_os = "macos", windows));
        if endpoint.device.id.is_none()
            && may_move
            && let Some(info) = endpoint.system.devices()?.iter().find(|info| info.is_default(side))
        {
            endpoint.device = Device::listed(side, info);
        }
        Ok(endpoint)
    }

    /// Finds the output for a measurement, which goes through the desktop's filter only if that is
    /// named. Also returns whether the output is one that such a filter plays on.
    pub fn find_unfiltered(&self, wanted: Option<&str>) -> Result<(SystemDevice, bool)> {
        let default = self.find_and_hold(Side::Output, None)?;
        let filters = default.system.desktop_filters()?;
        let in_use =
            filters.iter().find(|it| [&it.sink.id, &it.output.id].contains(&&default.device.id));
        let endpoint = match (in_use, wanted) {
            (Some(filter), None | Some("default")) => {
                SystemDevice { device: filter.output.clone(), ..default }
            }
            (Some(filter), Some(interface::OWN_SINK)) => {
                SystemDevice { device: filter.sink.clone(), ..default }
            }
            _ => self.find_and_hold(Side::Output, wanted)?,
        };
        let is_filtered = filters.iter().any(|filter| filter.output.id == endpoint.device.id);
        Ok((endpoint, is_filtered))
    }

    /// Finds an input, and refuses the monitor of `output`, which would feed back. A server with no
    /// microphone has the monitor of some output as its default input.
    pub fn find_microphone(
        &self,
        wanted: Option<&str>,
        output: Option<&SystemDevice>,
    ) -> Result<SystemDevice> {
        let endpoint = self.find_and_hold(Side::Input, wanted)?;
        if !endpoint.system.is_server() {
            return Ok(endpoint);
        }
        let inputs = endpoint.system.devices()?;
        let info =
            inputs.iter().find(|info| info.input && Some(&info.id) == endpoint.device.id.as_ref());
        let Some(heard) = info.and_then(|info| info.monitor_of.as_ref()) else {
            return Ok(endpoint);
        };
        let has_microphone = inputs.iter().any(|info| info.input && info.monitor_of.is_none());
        ensure!(
            has_microphone || wanted.is_some(),
            "there is no microphone; connect one, or filter what the computer plays with --system"
        );
        if let Some(SystemDevice { device: output, .. }) = output {
            ensure!(
                Some(heard) != output.id.as_ref(),
                "{} carries the sound of {output}, so it would feed back; name a microphone with --input, or use --system",
                endpoint.device
            );
        }
        Ok(endpoint)
    }
}
