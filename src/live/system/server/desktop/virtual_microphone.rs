//! `--virtual-mic`: a source that other programs record the filtered microphone from.

use super::guardian::{Cleanup, Guardian};
use super::own_devices::{self, MICROPHONE, MICROPHONE_FEED, find_sink};
use super::volume::SinkLevel;
use crate::audio::speakers::Position;
use crate::live::system::interface::{Device, DeviceConfig, Side};
use crate::live::system::server::connection::Connection;
use crate::live::system::server::devices::{ID_PREFIX, nodes};
use anyhow::{Context, Result, anyhow};

pub struct VirtualMicrophone {
    guardian: Guardian,
}

impl VirtualMicrophone {
    /// Locks out other instances from the virtual microphone, and removes any that one has left.
    pub fn claim() -> Result<Self> {
        let mut connection = Connection::open().map_err(|_| {
            anyhow!("--virtual-mic needs a running PulseAudio or PipeWire; start one, or with ALSA alone load snd-aloop, name that card with --output, and record from it")
        })?;
        let (guardian, _) = Guardian::spawn(MICROPHONE, "offering a virtual microphone")?;
        own_devices::remove_microphone(&mut connection)?;
        Ok(Self { guardian })
    }

    /// Makes the virtual microphone, and returns the sink that feeds it. An existing one with this
    /// channel count is kept, as another program may be recording from it.
    pub fn offer(&mut self, rate_hz: u32, channels: usize) -> Result<Device> {
        let id = Some(format!("{ID_PREFIX}{MICROPHONE_FEED}"));
        let device = Device { side: Side::Output, id, name: MICROPHONE.into() };
        // Mono plays on both sides.
        let channels = Position::usual(channels.max(2));
        let mut connection = Connection::open()?;
        let is_there = nodes(&mut connection, Side::Input)?.iter().any(|source| {
            source.name == MICROPHONE && usize::from(source.map.num_channels()) == channels.len()
        });
        if !is_there {
            self.guardian.tell(Cleanup::Microphone);
            own_devices::remove_microphone(&mut connection)?;
            let feed = DeviceConfig { device: device.clone(), rate_hz, channels };
            own_devices::create_microphone(&mut connection, &feed)?;
            let sink = find_sink(&mut connection, MICROPHONE_FEED)?.context("its sink has gone")?;
            SinkLevel::FULL.set_on(&mut connection, &sink)?;
        }
        Ok(device)
    }
}

impl Drop for VirtualMicrophone {
    fn drop(&mut self) {
        if Connection::open().and_then(|mut it| own_devices::remove_microphone(&mut it)).is_ok() {
            self.guardian.tell(Cleanup::Nothing);
        }
    }
}
