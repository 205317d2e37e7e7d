//! PulseAudio and PipeWire, which both speak PulseAudio's protocol on a socket.
//!
//! `Server` is the sound system. It makes `requests` on a `Connection`, such as for the `Node`s,
//! which are sinks and sources. `stream` carries the sound, and `desktop` adds devices of our own.

mod address;
mod connection;
mod desktop;
mod devices;
mod identity;
mod node;
mod requests;
mod stream;
#[cfg(test)]
pub mod tests;

pub use desktop::{claim_desktop, claim_microphone, guard_if_asked};

use super::interface::{
    ConfigRequest, DesktopFilter, Device, DeviceConfig, DeviceInfo, SoundSystem, StreamContext,
    Streams,
};
use address::socket_paths;
use anyhow::Result;
use connection::{COMMAND_CHANNEL, Connection, c_string, text_of};
use devices::{default_from_environment, node_of, position_names, stream_positions};
use identity::{FILTER_KEY, is_own_sink, pinned_sink};
use node::Node;
use std::rc::Rc;

struct Server;

/// The server, if one is running.
pub fn find() -> Option<Rc<dyn SoundSystem>> {
    let connection = Connection::open().inspect_err(|error| log::debug!("{error:#}"));
    connection.ok().map(|_| Rc::new(Server) as _)
}

impl SoundSystem for Server {
    fn devices(&self) -> Result<Vec<DeviceInfo>> {
        devices::list(&mut Connection::open()?)
    }

    fn config(&self, device: &Device, request: &ConfigRequest) -> Result<DeviceConfig> {
        devices::config(&mut Connection::open()?, device, request)
    }

    fn desktop_filters(&self) -> Result<Vec<DesktopFilter>> {
        devices::desktop_filters(&mut Connection::open()?)
    }

    fn start(&self, streams: &Streams, context: &StreamContext) -> Result<Box<dyn Send>> {
        Ok(Box::new(stream::start(streams, context)?))
    }
}
