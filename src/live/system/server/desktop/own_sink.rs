//! The sink that programs play into while the desktop's sound is filtered.

use crate::live::system::interface::{Port, Side};
use crate::live::system::server::connection::{Connection, c_string};
use crate::live::system::server::devices::{nodes, position_names};
use anyhow::{Context, Result};
use pulseaudio::protocol::{
    Command, LoadModuleParams, LookupReply, ModuleInfoList, MoveStreamParams, SinkInputInfoList,
};
use std::time::{Duration, Instant};

pub const NAME: &str = "irfilter";
/// The sink that was the default is kept among the module's arguments, for whoever finds it left
/// behind. It is in hexadecimal, so that no name can break out of them.
const PREVIOUS_KEY: &str = "irfilter.previous=";
/// PipeWire does what it is told a moment after it has answered.
const SETTLING: Duration = Duration::from_secs(1);

pub fn default_sink(connection: &mut Connection) -> Result<Option<String>> {
    Ok(connection.info()?.default_sink_name.map(|name| name.to_string_lossy().into()))
}

pub fn create(connection: &mut Connection, monitor: &Port, previous: &str) -> Result<()> {
    let previous: String = previous.bytes().map(|byte| format!("{byte:02x}")).collect();
    let arguments = format!(
        "sink_name={NAME} format=float32le rate={} channels={} channel_map={} \
         sink_properties='device.description={NAME} device.class=sound {PREVIOUS_KEY}x{previous}'",
        monitor.rate_hz,
        monitor.channels.len(),
        position_names(&monitor.channels)
    );
    let mut load = |arguments: &str| {
        let module = LoadModuleParams {
            name: c"module-null-sink".into(),
            arguments: Some(c_string(arguments)),
        };
        connection.ask::<LookupReply>(&Command::LoadModule(module))
    };
    // A rewind would repeat sound in the monitor. PulseAudio before 13 has no way to turn them off.
    load(&format!("{arguments} norewinds=1"))
        .or_else(|_| load(&arguments))
        .context("irfilter's sink cannot be made")?;
    settle(|| Ok(index_of(connection, NAME)?.is_some()))
}

/// Makes `to` the default, and moves to it the programs that play on any of the sinks `from`.
pub fn redirect(connection: &mut Connection, from: &[&str], to: &str) -> Result<()> {
    connection.tell(&Command::SetDefaultSink(c_string(to)))?;
    settle(|| Ok(default_sink(connection)?.as_deref() == Some(to)))?;
    move_streams(connection, from, to)
}

fn move_streams(connection: &mut Connection, from: &[&str], to: &str) -> Result<()> {
    let mut sinks = nodes(connection, Side::Output)?;
    sinks.retain(|sink| from.contains(&sink.name.as_str()));
    let own_id = format!("{}\0", std::process::id());
    for stream in connection.ask::<SinkInputInfoList>(&Command::GetSinkInputInfoList)? {
        let is_ours = stream.props.get_bytes(c"application.process.id") == Some(own_id.as_bytes());
        // A stream with no client joins two of the server's own devices.
        if sinks.iter().any(|sink| sink.index == stream.sink_index)
            && stream.client_index.is_some()
            && !is_ours
        {
            let target = MoveStreamParams {
                index: Some(stream.index),
                device_index: None,
                device_name: Some(c_string(to)),
            };
            // It may have ended, or have asked never to be moved.
            let _ = connection.tell(&Command::MoveSinkInput(target));
        }
    }
    Ok(())
}

/// Takes the sink away, whoever made it, and puts back the default from before. A default that the
/// user has chosen since is left.
pub fn remove(connection: &mut Connection, previous: Option<&str>) -> Result<()> {
    let modules = connection.ask::<ModuleInfoList>(&Command::GetModuleInfoList)?;
    let ours: Vec<_> = modules
        .iter()
        .filter_map(|module| {
            Some((module.index, recorded_default(module.argument.as_ref()?.to_str().ok()?)?))
        })
        .collect();
    let current = default_sink(connection)?;
    // After a restart the sink is gone, and the server has picked a default by itself.
    let is_ours_to_set = current.as_deref() == Some(NAME) || ours.is_empty();
    match previous.or(ours.first().map(|(_, name)| name.as_str())) {
        Some(previous) if is_ours_to_set && index_of(connection, previous)?.is_some() => {
            redirect(connection, &[NAME], previous)?
        }
        _ => current
            .iter()
            .filter(|sink| *sink != NAME && !ours.is_empty())
            .try_for_each(|sink| move_streams(connection, &[NAME], sink))?,
    }
    for (index, _) in &ours {
        connection.tell(&Command::UnloadModule(*index))?;
    }
    settle(|| Ok(ours.is_empty() || index_of(connection, NAME)?.is_none()))
}

fn recorded_default(arguments: &str) -> Option<String> {
    let digits =
        arguments.split_once(PREVIOUS_KEY)?.1.strip_prefix('x')?.as_bytes().chunks_exact(2);
    let bytes = digits.map_while(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok());
    String::from_utf8(bytes.collect()).ok()
}

pub fn index_of(connection: &mut Connection, sink: &str) -> Result<Option<u32>> {
    Ok(nodes(connection, Side::Output)?
        .iter()
        .find(|node| node.name == sink)
        .map(|node| node.index))
}

fn settle(mut is_done: impl FnMut() -> Result<bool>) -> Result<()> {
    let start = Instant::now();
    while !is_done()? && start.elapsed() < SETTLING {
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(())
}
