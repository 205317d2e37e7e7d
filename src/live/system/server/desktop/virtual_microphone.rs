//! `--virtual-mic`: a source that other programs record the filtered microphone from.

use super::guardian::{Guardian, OwnDevice};
use super::modules::{self, MICROPHONE, MICROPHONE_FEED};
use super::volume::SinkLevel;
use crate::audio::speakers::Position;
use crate::live::system::server::Connection;
use crate::live::system::{Device, DeviceConfig, Side, VirtualMicrophone};
use anyhow::{Context, Result};

/// Its guardian removes the microphone however irfilter ends, once nothing records from it.
struct OwnSource(Guardian);

/// Locks out other instances from the virtual microphone, and takes over one in use.
pub fn claim_microphone() -> Result<Box<dyn VirtualMicrophone>> {
    let mut connection = Connection::open().ok().context(
        "--virtual-mic needs a running PulseAudio or PipeWire; start one, or with ALSA alone load snd-aloop, name that card with --output, and record from it",
    )?;
    let (mut guardian, left) = Guardian::spawn(MICROPHONE, "offering a virtual microphone")?;
    guardian.tell(Some(OwnDevice::Microphone), left.device);
    modules::remove_unused_microphone(&mut connection)?;
    Ok(Box::new(OwnSource(guardian)))
}

impl VirtualMicrophone for OwnSource {
    fn input_for_default(&self) -> Result<Option<String>> {
        let sources = Connection::open()?.nodes(Side::Input)?;
        if !sources.iter().any(|source| source.name == MICROPHONE && source.is_default) {
            return Ok(None);
        }
        let real = sources.iter().filter(|it| it.name != MICROPHONE && it.counterpart.is_none());
        let ids: Vec<_> = real.filter_map(|source| source.device(Side::Input).id).collect();
        let id = self.0.orders.device.as_ref().filter(|id| ids.contains(id)).or(ids.first());
        Ok(Some(id.context("there is no microphone; connect one")?.clone()))
    }

    fn offer(&mut self, input: &Device, rate_hz: u32, channels: usize) -> Result<Device> {
        self.0.tell(Some(OwnDevice::Microphone), input.id.clone());
        let device = Device::on_server(Side::Output, MICROPHONE_FEED, MICROPHONE);
        // Mono plays on both sides.
        let channels = Position::usual(channels.max(2));
        let mut connection = Connection::open()?;
        let source = connection.find_source(MICROPHONE)?;
        let is_there =
            source.is_some_and(|it| usize::from(it.map.num_channels()) == channels.len());
        if !is_there && modules::remove_unused_microphone(&mut connection)? {
            let feed = DeviceConfig { device: device.clone(), rate_hz, channels };
            modules::create_microphone(&mut connection, &feed)?;
            let sink = connection.find_sink(MICROPHONE_FEED)?.context("its sink has gone")?;
            SinkLevel::FULL.set_on(&mut connection, &sink)?;
        }
        Ok(device)
    }
}
