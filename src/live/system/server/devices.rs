//! The server's sinks and sources.

use super::connection::{Connection, c_string, text_of};
use super::identity::FILTER_KEY;
use super::node::Node;
use crate::audio::speakers::{Position, channel_map};
use crate::live::system::interface::{
    ConfigRequest, DesktopFilter, Device, DeviceConfig, DeviceInfo, Rate, SERVER_PREFIX, Side,
    choices,
};
use anyhow::{Result, bail};
use pulseaudio::protocol::{ChannelMap, ChannelPosition};

const MAX_CHANNELS: usize = 32;
/// The server's speakers in the order of [`Position::KNOWN`], with the names that a module's
/// arguments take.
const POSITIONS: [(ChannelPosition, &str); 11] = [
    (ChannelPosition::FrontLeft, "front-left"),
    (ChannelPosition::FrontRight, "front-right"),
    (ChannelPosition::FrontCenter, "front-center"),
    (ChannelPosition::Lfe, "lfe"),
    (ChannelPosition::RearLeft, "rear-left"),
    (ChannelPosition::RearRight, "rear-right"),
    (ChannelPosition::FrontLeftOfCenter, "front-left-of-center"),
    (ChannelPosition::FrontRightOfCenter, "front-right-of-center"),
    (ChannelPosition::RearCenter, "rear-center"),
    (ChannelPosition::SideLeft, "side-left"),
    (ChannelPosition::SideRight, "side-right"),
];

/// The device that this process is to take for its default, as libpulse's variables name it.
pub fn default_from_environment(side: Side) -> Option<String> {
    let variable = if side == Side::Input { "PULSE_SOURCE" } else { "PULSE_SINK" };
    std::env::var(variable).ok().filter(|name| !name.is_empty())
}

/// The sinks or the sources, with this process's default marked.
fn own_nodes(connection: &mut Connection, side: Side) -> Result<Vec<Node>> {
    let mut nodes = connection.nodes(side)?;
    if let Some(name) = default_from_environment(side) {
        nodes.iter_mut().for_each(|node| node.is_default = node.name == name);
    }
    Ok(nodes)
}

pub fn list(connection: &mut Connection) -> Result<Vec<DeviceInfo>> {
    let mut listed = Vec::new();
    for side in [Side::Output, Side::Input] {
        let (input, output) = (side == Side::Input, side == Side::Output);
        listed.extend(own_nodes(connection, side)?.into_iter().map(|node| DeviceInfo {
            id: format!("{SERVER_PREFIX}{}", node.name),
            name: node.description,
            input,
            output,
            default_input: input && node.is_default,
            default_output: output && node.is_default,
            monitor_of:
                node.counterpart.filter(|_| input).map(|sink| format!("{SERVER_PREFIX}{sink}")),
        }));
    }
    Ok(listed)
}

pub fn node_of(connection: &mut Connection, device: &Device) -> Result<Node> {
    let name = device.server_name();
    let is_it = |node: &Node| name.map_or(node.is_default, |name| name == node.name);
    match own_nodes(connection, device.side)?.into_iter().find(is_it) {
        Some(node) => Ok(node),
        None => bail!("{device} is not there; {}", choices(device.side, &list(connection)?)),
    }
}

pub fn config(
    connection: &mut Connection,
    device: &Device,
    request: &ConfigRequest,
) -> Result<DeviceConfig> {
    let node = node_of(connection, device)?;
    let own = positions(&node.map);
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

/// The desktop's filters, whichever instance runs them.
pub fn desktop_filters(connection: &mut Connection) -> Result<Vec<DesktopFilter>> {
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

fn positions(map: &ChannelMap) -> Vec<Position> {
    let known = |position| POSITIONS.iter().position(|&(own, _)| own == position);
    map.into_iter()
        .map(|position| known(position).map_or(Position::Other, |index| Position::KNOWN[index]))
        .collect()
}

/// A stream's channel map: the node's own if `config` has its speakers, so that nothing is remixed.
pub fn stream_positions(config: &DeviceConfig, node: &Node) -> ChannelMap {
    if positions(&node.map) == config.channels {
        return node.map;
    }
    let known = config.channels.iter().map(|&position| POSITIONS.get(position as usize));
    ChannelMap::new(known.map(|known| known.map_or(ChannelPosition::Mono, |&(own, _)| own)))
}

pub fn position_names(channels: &[Position]) -> String {
    let name = |(&position, index): (&Position, usize)| {
        POSITIONS.get(position as usize).map_or(format!("aux{index}"), |&(_, name)| name.into())
    };
    channels.iter().zip(0..).map(name).collect::<Vec<_>>().join(",")
}
