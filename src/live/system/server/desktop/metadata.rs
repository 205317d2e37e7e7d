//! What PipeWire keeps as metadata: the choices of output, and whether a filter is in use.
//!
//! PulseAudio's protocol shows only the output in use, and cannot name one that is absent. So this
//! goes through PipeWire's own `pw-metadata`, and does nothing where that is missing.

use crate::live::system::server::{Connection, Node, text_of};
use serde_json::{Value, json};
use std::io::read_to_string;
use std::process::{Command, Stdio};
use std::sync::mpsc;
use std::time::Duration;

const DEFAULTS: &str = "default";
const CHOSEN: &str = "default.configured.audio.sink";
const IN_USE: &str = "default.audio.sink";
/// `pw-metadata` would wait forever on a server that hangs.
const TOOL_TIMEOUT: Duration = Duration::from_secs(1);

/// The sink that the user has chosen, whether or not it is there.
pub fn chosen_sink(connection: &mut Connection) -> Option<String> {
    connection.is_pipewire().ok().filter(|&is_pipewire| is_pipewire)?;
    let listing = pw_metadata(DEFAULTS, &[])?;
    // The tool may have reached another server than ours, which the default shows if it is current.
    connection.refresh().ok()?;
    let in_use = connection.default_sink().ok()?;
    (sink_under(IN_USE, &listing)? == in_use).then(|| sink_under(CHOSEN, &listing))?
}

/// The default sink as PipeWire's session manager last set it, though it may have gone since.
pub fn sink_in_use() -> Option<String> {
    sink_under(IN_USE, &pw_metadata(DEFAULTS, &[])?)
}

/// Makes an unplugged sink the choice, so that it takes over when it is back.
pub fn choose_absent_sink(connection: &mut Connection, name: &str) {
    let mut is_another_chosen = || chosen_sink(connection).is_some_and(|chosen| chosen != name);
    if !is_another_chosen() {
        return;
    }
    pw_metadata(DEFAULTS, &["0", CHOSEN, &json!({ "name": name }).to_string(), "Spa:String:JSON"]);
    // The tool reports no refusal.
    if is_another_chosen() {
        log::warn!("PipeWire has not taken {name} back as your output; choose it when it is back");
    }
}

/// Makes WirePlumber link past the smart filter with this node's id. Returns whether it was asked.
pub fn disable_filter(id: &str) -> bool {
    pw_metadata("filters", &[id, "filter.smart.disabled", "true", "Spa:String:JSON"]).is_some()
}

/// Keeps the stream with this node's id on a sink, which PulseAudio's protocol cannot do for the
/// default sink.
pub fn pin_stream(id: &str, sink: &Node) {
    for (key, property) in [("target.node", c"object.id"), ("target.object", c"object.serial")] {
        text_of(&sink.props, property)
            .and_then(|it| pw_metadata(DEFAULTS, &[id, key, it, "Spa:Id"]));
    }
}

fn sink_under(key: &str, listing: &str) -> Option<String> {
    let (_, rest) = listing.split_once(&format!("key:'{key}' value:'"))?;
    let value: Value = serde_json::Deserializer::from_str(rest).into_iter().next()?.ok()?;
    Some(value["name"].as_str()?.into())
}

fn pw_metadata(name: &str, arguments: &[&str]) -> Option<String> {
    let mut tool = Command::new("pw-metadata");
    tool.args(["-n", name]).args(arguments);
    let mut tool =
        tool.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().ok()?;
    let pipe = tool.stdout.take()?;
    let (send, printed) = mpsc::channel();
    let reader = std::thread::Builder::new().spawn(move || send.send(read_to_string(pipe).ok()));
    let text = printed.recv_timeout(TOOL_TIMEOUT).ok().flatten();
    let _ = (tool.kill(), tool.wait(), reader.map(|reader| reader.join()));
    text
}
