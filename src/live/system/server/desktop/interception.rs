//! The ways to bring the desktop's programs to our sink.

use super::own_devices::LINK_GROUP;
use crate::live::system::server::connection::{Connection, text_of};
use anyhow::Result;
use pulseaudio::protocol::{ClientInfoList, Command};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interception {
    /// WirePlumber 0.5 puts our sink in front of the default output.
    SmartFilter,
    /// We move each program that plays on the default output.
    MovedStreams,
    /// Our sink is the default, and its volume is the real output's too.
    MirroredDefault,
    /// Our sink is the default, and its volume is applied to the sound. No sink of the server
    /// plays the result.
    PlainDefault,
}

impl Interception {
    /// Chooses `SmartFilter` or else `MovedStreams`, which both leave the real output the default.
    pub fn beside_default(connection: &mut Connection) -> Result<Self> {
        let clients = connection.ask::<ClientInfoList>(&Command::GetClientInfoList)?;
        let manager = clients.iter().find(|it| it.props.get_bytes(c"wireplumber.daemon").is_some());
        let version = manager.and_then(|client| text_of(&client.props, c"application.version"));
        let numbers =
            version.iter().flat_map(|text| text.split('.')).map_while(|it| it.parse::<u32>().ok());
        Ok(if numbers.ge([0, 5]) { Self::SmartFilter } else { Self::MovedStreams })
    }

    pub fn takes_default(self) -> bool {
        matches!(self, Self::MirroredDefault | Self::PlainDefault)
    }

    /// The properties of our sink. With no default chosen by the user, a server ranks sinks by
    /// these. Ours ranks first where it is to be the default, and otherwise last. On PipeWire it
    /// stays under every microphone, or its monitor would become the default input.
    pub fn sink_properties(self) -> String {
        let rank = if self.takes_default() {
            "priority.session=1499 device.class=sound device.form_factor=headphone device.bus=usb"
        } else {
            "priority.session=0"
        };
        let has_own_volume = self == Self::PlainDefault;
        // WirePlumber makes no sink the default whose link group it remembers as a smart filter's.
        let smart = match self {
            Self::SmartFilter => format!(
                "node.link-group={LINK_GROUP} filter.smart=true filter.smart.name={LINK_GROUP}"
            ),
            _ => String::new(),
        };
        format!("{rank} monitor.channel-volumes={has_own_volume} {smart}")
    }
}
