//! The server's sinks and sources.

use super::connection::{Connection, c_string, is_pipewire, text_of};
use super::node::{Node, NodeList};
use crate::audio::speakers::{Position, channel_map};
use crate::live::system::interface::{
    ConfigRequest, DesktopOutput, Device, DeviceConfig, DeviceInfo, Rate, SERVER_PREFIX, Side,
    choices,
};
use crate::resample::RATES_HZ;
use anyhow::{Result, bail};
use pulseaudio::protocol::{ChannelMap, ChannelPosition, Command};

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

impl Node {
    pub fn as_desktop_output(&self) -> DesktopOutput {
        let own = [self.name.clone(), self.description.clone()];
        let names = own.into_iter().chain(self.active_port.clone().into_iter().flatten());
        DesktopOutput {
            device: self.device(Side::Output),
            names: names.collect(),
            switched_hz: None,
            is_device: self.props.get_bytes(c"pulse.module.id").is_none()
                || text_of(&self.props, c"device.class") == Some("sound"),
        }
    }

    pub fn device(&self, side: Side) -> Device {
        Device::on_server(side, &self.name, &self.description)
    }
}

/// The sinks or the sources, with the server's own default marked.
pub fn nodes(connection: &mut Connection, side: Side) -> Result<Vec<Node>> {
    let server = connection.info()?;
    let default =
        if side == Side::Input { &server.default_source_name } else { &server.default_sink_name };
    let question =
        if side == Side::Input { Command::GetSourceInfoList } else { Command::GetSinkInfoList };
    let NodeList(mut nodes) = connection.ask(&question)?;
    for node in &mut nodes {
        node.is_default = Some(c_string(&node.name)) == *default;
        // PipeWire runs every node at one rate, which an idle one does not show.
        if is_pipewire(&server) && !node.is_running {
            node.rate_hz = server.sample_spec.sample_rate;
        }
        node.rate_hz = node.rate_hz.clamp(*RATES_HZ.start(), *RATES_HZ.end());
    }
    Ok(nodes)
}

/// The device that this process is to take for its default, as libpulse's variables name it.
pub fn default_from_environment(side: Side) -> Option<String> {
    let variable = if side == Side::Input { "PULSE_SOURCE" } else { "PULSE_SINK" };
    std::env::var(variable).ok().filter(|name| !name.is_empty())
}

/// The sinks or the sources, with this process's default marked.
fn own_nodes(connection: &mut Connection, side: Side) -> Result<Vec<Node>> {
    let mut nodes = nodes(connection, side)?;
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
    let channels = match &request.layout {
        // The server mixes down what the sink has no speakers for.
        Some(layout)
            if channel_map(layout, &own).is_none()
                && layout.len() > own.len()
                && layout.len() <= MAX_CHANNELS =>
        {
            layout.clone()
        }
        _ => own,
    };
    // The server's own resampler is not flat to 20 kHz, so a source keeps its rate if it may.
    let rate_hz = if let Rate::Exactly(hz) = request.rate { hz } else { node.rate_hz };
    Ok(DeviceConfig {
        device: Device { name: node.description, ..device.clone() },
        rate_hz,
        channels,
    })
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
    let known = |&position: &Position| POSITIONS.get(position as usize);
    ChannelMap::new(
        config
            .channels
            .iter()
            .map(|position| known(position).map_or(ChannelPosition::Mono, |&(own, _)| own)),
    )
}

pub fn position_names(channels: &[Position]) -> String {
    let name = |(&position, index): (&Position, usize)| {
        POSITIONS.get(position as usize).map_or(format!("aux{index}"), |&(_, name)| name.into())
    };
    channels.iter().zip(0..).map(name).collect::<Vec<_>>().join(",")
}
