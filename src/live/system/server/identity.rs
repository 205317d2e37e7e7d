//! How the server knows each kind of our streams, and so what it restores for them.

use super::connection::props;
use crate::live::system::interface::{OWN_SINK, Side, StreamRole};
use pulseaudio::protocol::Props;

/// The property by which a client tells, awake or not, that it filters the desktop's sound. It has
/// our sink's monitor and the output, with a space between them.
pub const FILTER_KEY: &str = "irfilter.filter";

/// The name and the link group of the smart filter that is pinned to an `output`. WirePlumber sends
/// every stream through that filter, apart from those in its group.
pub fn pinned_sink(output: &str) -> String {
    format!("{OWN_SINK}-{output}")
}

pub fn is_own_sink(name: &str) -> bool {
    name == OWN_SINK || name.starts_with(&pinned_sink(""))
}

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

    /// `output` is the sink that the session plays on, if it does.
    pub fn stream_props(self, side: Side, output: &str, has_one_clock: bool) -> Props {
        // By default the stream's node would be `irfilter`, like our sink. PipeWire 1.x then confuses
        // the two, and the last block of each program that ends plays on in a loop.
        let (title, node_name) = match side {
            Side::Input => ("Sound to filter", "irfilter.capture"),
            Side::Output => ("Filtered sound", "irfilter.playback"),
        };
        // PipeWire runs the nodes of one group, and their devices, on one clock.
        let group = format!("irfilter-{}-{output}", std::process::id());
        let link_group = pinned_sink(output);
        let mut entries = vec![
            ("application.name", self.application()),
            ("media.name", title),
            ("node.name", node_name),
        ];
        entries.extend(has_one_clock.then_some(("node.group", &*group)));
        if self.is_fixed() {
            entries.extend([
                ("state.restore-props", "false"),
                ("state.restore-target", "false"),
                ("node.dont-move", "true"),
            ]);
            entries.extend((side == Side::Output).then_some(("node.link-group", &*link_group)));
        }
        // Desktops light their microphone icon for any recorder that is not virtual.
        if self == Self::Desktop {
            entries.push(("node.virtual", "true"));
        }
        props(entries)
    }
}
