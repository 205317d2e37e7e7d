//! Changing which sink is the default.

use super::metadata::choose_absent_sink;
use crate::live::system::OWN_SINK;
use crate::live::system::server::{Connection, c_string, wait_until};
use anyhow::{Result, bail};
use pulseaudio::protocol::Command;

/// Attempts to become the default sink, as PipeWire's session manager ignores them while it starts.
const DEFAULT_TRIES: usize = 4;

/// Makes `name` the default sink. Returns whether the server did so in time.
pub fn set_default_sink(connection: &mut Connection, name: &str) -> Result<bool> {
    connection.tell(&Command::SetDefaultSink(c_string(name)))?;
    if wait_until(|| Ok(connection.default_sink()? == name))? {
        return Ok(true);
    }
    // Connecting while the default changes would hide the change from the desktop's own clients.
    connection.refresh()?;
    Ok(connection.default_sink()? == name)
}

/// Makes our sink the default, in place of the `real` one.
pub fn become_default(connection: &mut Connection, real: &str) -> Result<()> {
    for _ in 0..DEFAULT_TRIES {
        if connection.default_sink()? == OWN_SINK || set_default_sink(connection, OWN_SINK)? {
            return Ok(());
        }
        // WirePlumber looks again only when the choice changes.
        set_default_sink(connection, real)?;
    }
    bail!("the sound server keeps its own default output; check that its session manager runs")
}

/// Makes a sink the user's choice again, even one that is unplugged.
pub fn restore_choice(connection: &mut Connection, name: &str) -> Result<()> {
    // PulseAudio's sink names have only these characters, which are safe in module arguments.
    let is_plain = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte));
    if connection.find_sink(name)?.is_some() {
        set_default_sink(connection, name)?;
    } else if connection.is_pipewire()? {
        choose_absent_sink(connection, name);
    } else if is_plain {
        // PulseAudio accepts only a sink that exists, but remembers the name once it has gone.
        let stand_in = connection.load_module("module-null-sink", &format!("sink_name={name}"))?;
        let chosen = connection.tell(&Command::SetDefaultSink(c_string(name)));
        connection.tell(&Command::UnloadModule(stand_in)).and(chosen)?;
    }
    Ok(())
}
