//! A sink or a source, as the server reports it.
//!
//! The `pulseaudio` crate refuses a whole list for one of PipeWire's extra states, such as that of
//! a card in error. So the list is read here, as version 20 of the protocol has it.

use super::connection::text_of;
use crate::audio::speakers::Position;
use crate::live::system::{DesktopOutput, Device, Side};
use pulseaudio::protocol::{
    ChannelMap, ChannelPosition, ChannelVolume, Props, ProtocolError, SampleSpec, TagStructRead,
    TagStructReader,
};

const STATE_RUNNING: u32 = 0;
const FLAG_FLAT_VOLUME: u32 = 0x40;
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

#[derive(Debug, Default)]
pub struct Node {
    pub index: u32,
    pub name: String,
    pub description: String,
    pub rate_hz: u32,
    pub map: ChannelMap,
    pub volume: ChannelVolume,
    pub is_muted: bool,
    /// Whether a stream's volume is also the sink's, as in old setups of PulseAudio.
    pub has_flat_volume: bool,
    /// A sink's monitor, or the sink that a source is the monitor of.
    pub counterpart: Option<String>,
    pub props: Props,
    pub is_running: bool,
    /// The name and description of the active port (jack), on a card that has ports.
    pub active_port: Option<[String; 2]>,
    pub is_default: bool,
}

impl Node {
    pub fn device(&self, side: Side) -> Device {
        Device::on_server(side, &self.name, &self.description)
    }

    pub fn as_desktop_output(&self) -> DesktopOutput {
        let own = [self.name.clone(), self.description.clone()];
        DesktopOutput {
            device: self.device(Side::Output),
            names: [Some(own), self.active_port.clone()].into_iter().flatten().flatten().collect(),
            switched_hz: None,
            is_device: self.props.get_bytes(c"pulse.module.id").is_none()
                || text_of(&self.props, c"device.class") == Some("sound"),
        }
    }

    /// Its PipeWire link group. Only a virtual sink has one, which its outgoing streams share.
    pub fn link_group(&self) -> Option<&str> {
        text_of(&self.props, c"node.link-group")
    }

    pub fn speakers(&self) -> Vec<Position> {
        let known = |position| POSITIONS.iter().position(|&(own, _)| own == position);
        let speaker = |it| known(it).map_or(Position::Other, |index| Position::KNOWN[index]);
        self.map.into_iter().map(speaker).collect()
    }

    /// A stream's channel map: the node's own if it has these speakers, so that nothing is remixed.
    pub fn stream_map(&self, speakers: &[Position]) -> ChannelMap {
        if self.speakers() == speakers {
            return self.map;
        }
        let known = speakers.iter().map(|&position| POSITIONS.get(position as usize));
        ChannelMap::new(known.map(|known| known.map_or(ChannelPosition::Mono, |&(own, _)| own)))
    }
}

pub fn position_names(channels: &[Position]) -> String {
    let name = |(&position, index): (&Position, usize)| {
        POSITIONS.get(position as usize).map_or(format!("aux{index}"), |&(_, name)| name.into())
    };
    channels.iter().zip(0..).map(name).collect::<Vec<_>>().join(",")
}

pub struct NodeList(pub Vec<Node>);

impl TagStructRead for NodeList {
    fn read(fields: &mut TagStructReader<'_>, _: u16) -> Result<Self, ProtocolError> {
        let mut nodes = Vec::new();
        while fields.has_data_left()? {
            nodes.push(read_node(fields)?);
        }
        Ok(Self(nodes))
    }
}

fn read_text(fields: &mut TagStructReader<'_>) -> Result<Option<String>, ProtocolError> {
    Ok(fields.read_string()?.map(|text| text.to_string_lossy().into()))
}

fn read_node(fields: &mut TagStructReader<'_>) -> Result<Node, ProtocolError> {
    let mut node = Node { index: fields.read_u32()?, ..Node::default() };
    node.name = read_text(fields)?.unwrap_or_default();
    node.description = read_text(fields)?.unwrap_or(node.name.clone());
    node.rate_hz = fields.read::<SampleSpec>()?.sample_rate;
    node.map = fields.read()?;
    let _module = fields.read_u32()?;
    node.volume = fields.read()?;
    node.is_muted = fields.read_bool()?;
    let _counterpart_index = fields.read_u32()?;
    node.counterpart = read_text(fields)?;
    let _latency_driver = (fields.read_usec()?, fields.read_string()?);
    node.has_flat_volume = fields.read_u32()? & FLAG_FLAT_VOLUME != 0;
    node.props = fields.read()?;
    let _wanted_latency = fields.read_usec()?;
    let _base_volume: pulseaudio::protocol::Volume = fields.read()?;
    node.is_running = fields.read_u32()? == STATE_RUNNING;
    let _volume_steps_card = (fields.read_u32()?, fields.read_u32()?);
    let mut ports = Vec::new();
    for _ in 0..fields.read_u32()? {
        ports.push([read_text(fields)?, read_text(fields)?].map(Option::unwrap_or_default));
        let _priority = fields.read_u32()?;
    }
    let active = read_text(fields)?;
    node.active_port = ports.into_iter().find(|[name, _]| Some(name) == active.as_ref());
    Ok(node)
}
