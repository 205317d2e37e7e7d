//! The ways to bring the desktop's programs to our sink.

use crate::live::system::server::{Connection, Node, pinned_sink, text_of};
use anyhow::Result;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interception {
    /// WirePlumber 0.5 puts a sink of ours in front of each filtered output.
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
    /// Whether the session manager knows smart filters.
    pub fn can_be_smart(connection: &mut Connection) -> Result<bool> {
        let clients = connection.clients()?;
        let manager = clients.iter().find(|it| it.props.get_bytes(c"wireplumber.daemon").is_some());
        let version = manager.and_then(|client| text_of(&client.props, c"application.version"));
        let numbers =
            version.iter().flat_map(|text| text.split('.')).map_while(|it| it.parse::<u32>().ok());
        Ok(numbers.ge([0, 5]))
    }

    pub fn takes_default(self) -> bool {
        matches!(self, Self::MirroredDefault | Self::PlainDefault)
    }

    /// The properties of our sink. With no default chosen by the user, a server ranks sinks by
    /// these. Ours ranks first where it is to be the default, and otherwise last. On PipeWire it
    /// stays under every microphone, or its monitor would become the default input.
    pub fn sink_properties(self, output: &str) -> String {
        let rank = if self.takes_default() {
            "priority.session=1499 device.class=sound device.form_factor=headphone device.bus=usb"
        } else {
            "priority.session=0"
        };
        let has_own_volume = self == Self::PlainDefault;
        // WirePlumber makes no sink the default whose link group it remembers as a smart filter's.
        let group = pinned_sink(output);
        let smart = match self {
            Self::SmartFilter => format!(
                r#"node.link-group={group} filter.smart=true filter.smart.name={group} filter.smart.target={{node.name="{output}"}}"#
            ),
            _ => String::new(),
        };
        format!("{rank} monitor.channel-volumes={has_own_volume} {smart}")
    }
}

/// Whether a smart filter can be pinned to this output. WirePlumber would send a virtual output's
/// own stream through one too, and the name has to stand in a module's arguments.
pub fn takes_smart_filter(output: &Node) -> bool {
    let is_plain = |byte: u8| byte.is_ascii_alphanumeric() || b"._-:+@".contains(&byte);
    output.link_group().is_none() && output.name.bytes().all(is_plain)
}
