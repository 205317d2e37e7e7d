//! PulseAudio and PipeWire, which both speak PulseAudio's protocol on a socket.
//!
//! `Server` is the sound system. It makes `requests` on a `Connection`, such as for the `Node`s,
//! which are sinks and sources. `stream` carries the sound, and `desktop` adds devices of our own.

mod address;
mod connection;
mod desktop;
mod identity;
mod node;
mod requests;
mod stream;
#[cfg(test)]
pub mod tests;

pub use desktop::{claim_desktop, claim_microphone, guard_if_asked};

use super::interface::{
    ConfigRequest, DesktopFilter, Device, DeviceConfig, DeviceInfo, Rate, Side, SoundSystem,
    StreamContext, Streams,
};
use crate::audio::speakers::channel_map;
use address::{default_from_environment, socket_paths};
use anyhow::Result;
use connection::{COMMAND_CHANNEL, Connection, c_string, text_of};
use identity::{FILTER_KEY, is_own_sink, pinned_sink};
use node::{Node, position_names};
use requests::wait_until;
use std::rc::Rc;

const MAX_CHANNELS: usize = 32;

struct Server;

/// The server, if one is running.
pub fn find() -> Option<Rc<dyn SoundSystem>> {
    let connection = Connection::open().inspect_err(|error| log::debug!("{error:#}"));
    connection.ok().map(|_| Rc::new(Server) as _)
}

impl SoundSystem for Server {
    fn devices(&self) -> Result<Vec<DeviceInfo>> {
        Connection::open()?.devices()
    }

    fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig> {
        let node = Connection::open()?.node_of(device)?;
        let own = node.speakers();
        // The server mixes down what the sink has no speakers for.
        let is_mixed_down = |layout: &Vec<_>| {
            channel_map(layout, &own).is_none()
                && (own.len() + 1..=MAX_CHANNELS).contains(&layout.len())
        };
        let channels = request.layout.clone().filter(is_mixed_down).unwrap_or(own);
        // The server's own resampler is not flat to 20 kHz, so a source keeps its rate if it may.
        let rate_hz = if let Rate::Exactly(hz) = request.rate { hz } else { node.rate_hz };
        let device = Device { name: node.description, ..device.clone() };
        Ok(DeviceConfig { device, rate_hz, channels })
    }

    fn desktop_filters(&self) -> Result<Vec<DesktopFilter>> {
        let mut connection = Connection::open()?;
        let clients = connection.clients()?;
        let sinks = connection.sinks()?;
        let device = |name| Some(sinks.iter().find(|sink| sink.name == name)?.device(Side::Output));
        let filters = clients.iter().filter_map(|client| {
            let (sink, output) =
                text_of(&client.props, &c_string(FILTER_KEY))?.split_once(".monitor ")?;
            Some(DesktopFilter { sink: device(sink)?, output: device(output)? })
        });
        Ok(filters.collect())
    }

    fn start(&self, streams: &Streams, context: &StreamContext) -> Result<Box<dyn Send>> {
        Ok(Box::new(stream::start(streams, context)?))
    }
}
