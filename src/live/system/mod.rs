//! Sound systems behind one interface: a PulseAudio or PipeWire server, and cards through cpal.

mod cards;
mod choice;
mod interface;
mod priority;
#[cfg(target_os = "linux")]
mod server;

#[cfg(not(target_os = "linux"))]
#[path = "no_server.rs"]
mod server;

pub use interface::{Buffer, Device, DeviceInfo, Port, Rate, Side, Slot, SoundSystem, Wish, Work};
pub use server::{Desktop, guard_if_asked};

use anyhow::Result;
use std::rc::Rc;

/// A device, and the system that has it.
#[derive(Clone)]
pub struct End {
    pub system: Rc<dyn SoundSystem>,
    pub device: Device,
}

impl End {
    pub fn port(&self, wish: &Wish) -> Result<Port> {
        self.system.port(&self.device, wish)
    }
}

/// Those that are here. The first has the default devices.
pub struct Systems(Vec<Rc<dyn SoundSystem>>);

impl Systems {
    pub fn find_running() -> Self {
        Self(server::find().into_iter().chain([Rc::new(cards::Cards) as _]).collect())
    }

    fn listed(&self) -> Result<Vec<Vec<DeviceInfo>>> {
        let mut listed: Vec<_> =
            self.0.iter().map(|system| system.devices()).collect::<Result<_>>()?;
        for info in listed.iter_mut().skip(1).flatten() {
            (info.default_input, info.default_output) = (false, false);
        }
        Ok(listed)
    }

    pub fn devices(&self) -> Result<Vec<DeviceInfo>> {
        Ok(self.listed()?.concat())
    }

    /// `wanted` is an id, or a part of a name. `None` for the default device.
    pub fn find(&self, side: Side, wanted: Option<&str>) -> Result<End> {
        let Some(wanted) = wanted.filter(|&wanted| wanted != "default") else {
            return Ok(End { system: self.0[0].clone(), device: Device::default_for(side) });
        };
        let listed = self.listed()?;
        let (system, info) = choice::find(side, wanted, &listed)?;
        Ok(End { system: self.0[system].clone(), device: Device::listed(side, info) })
    }

    /// An output for a microphone's sound. On macOS and Windows the default one would move to the
    /// speakers when headphones are unplugged, and feed back. So it is held by its id.
    pub fn find_monitor(&self, wanted: Option<&str>) -> Result<End> {
        let mut end = self.find(Side::Output, wanted)?;
        if end.device.id.is_none()
            && cfg!(any(target_os = "macos", windows))
            && let Some(info) = self.devices()?.iter().find(|info| info.default_output)
        {
            end.device = Device::listed(Side::Output, info);
        }
        Ok(end)
    }
}
