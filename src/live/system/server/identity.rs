//! How the server knows each kind of our streams, and so what it restores for them.

use super::connection::props;
use crate::live::system::interface::StreamRole;
use pulseaudio::protocol::Props;

/// The property by which a client names the sink that it plays the desktop's sound on, awake or not.
pub const OUTPUT_KEY: &str = "irfilter.output";

impl StreamRole {
    /// The name under which a mixer shows the stream, and a server stores its volume and device.
    pub fn application(self) -> &'static str {
        match self {
            Self::Microphone => "irfilter live",
            Self::VirtualMicrophone => "irfilter microphone",
            Self::Desktop => "irfilter system",
            Self::Files => "irfilter play",
            Self::Measuring => "irfilter measure",
        }
    }

    /// Whether the stream must have full volume on its own device, whatever the server has stored.
    pub fn is_fixed(self) -> bool {
        matches!(self, Self::Desktop | Self::Measuring)
    }

    /// Without `node_name` the stream's node would be `irfilter`, like our sink. PipeWire 1.x then
    /// confuses the two, and the last block of each program that ends plays on in a loop.
    pub fn stream_props(self, title: &str, node_name: &str) -> Props {
        // PipeWire runs the nodes of one group, and their devices, on one clock.
        let group = format!("irfilter-{}", std::process::id());
        let mut entries = vec![
            ("application.name", self.application()),
            ("media.name", title),
            ("node.name", node_name),
            ("node.group", &group),
        ];
        if self.is_fixed() {
            entries.extend([
                ("state.restore-props", "false"),
                ("state.restore-target", "false"),
                ("node.dont-move", "true"),
            ]);
        }
        // The desktop's filter leaves a stream alone that has a link group.
        if self == Self::Measuring {
            entries.push(("node.link-group", "irfilter-measure"));
        }
        // Desktops light their microphone icon for any recorder that is not virtual.
        if self == Self::Desktop {
            entries.push(("node.virtual", "true"));
        }
        props(entries)
    }
}
