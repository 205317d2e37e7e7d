//! Loading and unloading the server modules that make our sink and our virtual microphone.

use super::choice::{choose_absent_sink, disable_filter, sink_in_use};
use super::stream_mover::{move_stream, program_streams};
use super::volume::set_monitor_volume;
use crate::live::system::interface::{DesktopFilter, DeviceConfig, OWN_SINK, Side};
use crate::live::system::server::connection::{Connection, c_string, is_pipewire, text_of};
use crate::live::system::server::devices::{nodes, position_names};
use crate::live::system::server::identity::{FILTER_KEY, is_own_sink};
use crate::live::system::server::node::Node;
use anyhow::{Context, Result};
use pulseaudio::protocol::{
    ClientInfoList, Command, LoadModuleParams, LookupReply, ModuleInfoList, SourceOutputInfoList,
    Volume,
};
use std::time::{Duration, Instant};

pub const MICROPHONE: &str = "irfilter_microphone";
/// The sink whose monitor the virtual microphone carries.
pub const MICROPHONE_FEED: &str = "irfilter_microphone_feed";
/// The module argument that records the previous default sink, for a later run that finds ours left
/// behind. The name is in hexadecimal, so that it cannot break the arguments' quoting.
const PREVIOUS_KEY: &str = "irfilter.previous=";
/// The longest wait for a command to take effect, as PipeWire replies before it acts.
const SETTLING: Duration = Duration::from_secs(1);

/// The desktop's filters, whichever instance runs them.
pub fn filters(connection: &mut Connection) -> Result<Vec<DesktopFilter>> {
    let clients = connection.ask::<ClientInfoList>(&Command::GetClientInfoList)?;
    let sinks = nodes(connection, Side::Output)?;
    let device = |name| Some(sinks.iter().find(|sink| sink.name == name)?.device(Side::Output));
    let ends = clients
        .iter()
        .filter_map(|it| text_of(&it.props, &c_string(FILTER_KEY))?.split_once(".monitor "));
    Ok(ends
        .filter_map(|(sink, output)| {
            Some(DesktopFilter { sink: device(sink)?, output: device(output)? })
        })
        .collect())
}

pub fn find_sink(connection: &mut Connection, name: &str) -> Result<Option<Node>> {
    Ok(nodes(connection, Side::Output)?.into_iter().find(|node| node.name == name))
}

pub fn default_sink(connection: &mut Connection) -> Result<Option<String>> {
    Ok(connection.info()?.default_sink_name.map(|name| name.to_string_lossy().into()))
}

/// Makes `name` the default sink. Returns whether the server did so within `SETTLING`.
pub fn set_default_sink(connection: &mut Connection, name: &str) -> Result<bool> {
    connection.tell(&Command::SetDefaultSink(c_string(name)))?;
    let is_set = |connection: &mut _| Ok(default_sink(connection)?.as_deref() == Some(name));
    if settle(|| is_set(connection))? {
        return Ok(true);
    }
    // Connecting while the default changes would hide the change from the desktop's own clients.
    connection.refresh()?;
    is_set(connection)
}

/// Makes a sink the user's choice again, even one that is unplugged.
pub fn restore_choice(connection: &mut Connection, name: &str) -> Result<()> {
    match find_sink(connection, name)? {
        Some(_) => _ = set_default_sink(connection, name)?,
        None if is_pipewire(&connection.info()?) => choose_absent_sink(connection, name),
        None => choose_through_stand_in(connection, name)?,
    }
    Ok(())
}

/// Makes an absent sink PulseAudio's default, through a null sink of that name. PulseAudio accepts
/// only a sink that exists, but remembers the name once it has gone.
fn choose_through_stand_in(connection: &mut Connection, name: &str) -> Result<()> {
    // PulseAudio's sink names have only these characters, which are safe in module arguments.
    if name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"._-".contains(&byte)) {
        let module = load(connection, "module-null-sink", &format!("sink_name={name}"))?;
        let chosen = connection.tell(&Command::SetDefaultSink(c_string(name)));
        connection.tell(&Command::UnloadModule(module)).and(chosen)?;
    }
    Ok(())
}

/// Loads a server module, and returns its index.
fn load(connection: &mut Connection, module: &str, arguments: &str) -> Result<u32> {
    let module = LoadModuleParams { name: c_string(module), arguments: Some(c_string(arguments)) };
    Ok(connection.ask::<LookupReply>(&Command::LoadModule(module))?.0)
}

fn create_null_sink(
    connection: &mut Connection,
    name: &str,
    format: &DeviceConfig,
    properties: &str,
) -> Result<()> {
    // WirePlumber must not restore the last run's volume, which would look like a key press.
    let arguments = format!(
        "sink_name={name} format=float32le rate={} channels={} channel_map={} \
         sink_properties='device.description={name} state.restore-props=false {properties}'",
        format.rate_hz,
        format.channels.len(),
        position_names(&format.channels)
    );
    // A rewind would repeat sound in the monitor. PulseAudio before 13 has no way to turn them off.
    load(connection, "module-null-sink", &format!("{arguments} norewinds=1"))
        .or_else(|_| load(connection, "module-null-sink", &arguments))
        .context("irfilter's sink cannot be made")?;
    settle(|| Ok(find_sink(connection, name)?.is_some())).map(drop)
}

pub fn create_sink(
    connection: &mut Connection,
    name: &str,
    monitor: &DeviceConfig,
    properties: &str,
    previous: &str,
) -> Result<()> {
    let previous: String = previous.bytes().map(|byte| format!("{byte:02x}")).collect();
    create_null_sink(connection, name, monitor, &format!("{properties} {PREVIOUS_KEY}x{previous}"))
}

pub fn create_microphone(connection: &mut Connection, feed: &DeviceConfig) -> Result<()> {
    create_null_sink(connection, MICROPHONE_FEED, feed, "priority.session=0")?;
    let (count, map) = (feed.channels.len(), position_names(&feed.channels));
    let arguments = format!(
        "source_name={MICROPHONE} master={MICROPHONE_FEED}.monitor channels={count} \
         channel_map={map} master_channel_map={map} \
         source_properties='device.description={MICROPHONE} priority.session=0'"
    );
    load(connection, "module-remap-source", &arguments)
        .context("the virtual microphone cannot be made")?;
    settle(|| Ok(nodes(connection, Side::Input)?.iter().any(|it| it.name == MICROPHONE))).map(drop)
}

/// The index and the arguments of each module whose arguments hold `mark`.
fn modules_with(connection: &mut Connection, mark: &str) -> Result<Vec<(u32, String)>> {
    let modules = connection.ask::<ModuleInfoList>(&Command::GetModuleInfoList)?.into_iter();
    let modules = modules.filter_map(|it| Some((it.index, it.argument?.into_string().ok()?)));
    Ok(modules.filter(|(_, arguments)| arguments.contains(mark)).collect())
}

/// Takes the virtual microphone away, whoever made it. Returns false and leaves it while a program
/// records from it, as the server would move that to another microphone, unmuted.
pub fn remove_unused_microphone(connection: &mut Connection) -> Result<bool> {
    let source = nodes(connection, Side::Input)?.into_iter().find(|it| it.name == MICROPHONE);
    let recorders = connection.ask::<SourceOutputInfoList>(&Command::GetSourceOutputInfoList)?;
    if source.is_some_and(|source| recorders.iter().any(|it| it.source_index == source.index)) {
        return Ok(false);
    }
    // The source goes first, or the server would move it to another input.
    for mark in [format!("source_name={MICROPHONE} "), format!("sink_name={MICROPHONE_FEED} ")] {
        for (index, _) in modules_with(connection, &mark)? {
            connection.tell(&Command::UnloadModule(index))?;
        }
    }
    settle(|| Ok(find_sink(connection, MICROPHONE_FEED)?.is_none())).map(|_| true)
}

/// Whether an earlier instance and its guardian both died, and left their sink behind. If so, gives
/// the default sink that it recorded.
pub fn abandoned_sink(connection: &mut Connection) -> Result<Option<Option<String>>> {
    let modules = modules_with(connection, PREVIOUS_KEY)?;
    Ok(modules.first().map(|(_, arguments)| recorded_default(arguments)))
}

/// Removes those of our sinks that `is_meant` picks by their names. `displaced` is the user's choice
/// of default, if ours took its place. It is put back, unless the user has chosen another since.
pub fn remove_sinks(
    connection: &mut Connection,
    displaced: Option<&str>,
    is_meant: impl Fn(&str) -> bool,
) -> Result<()> {
    // After a restart our sink is gone, and the server has picked a default by itself.
    let is_ours_to_set = find_sink(connection, OWN_SINK)?.is_none()
        || default_sink(connection)?.as_deref() == Some(OWN_SINK);
    if let Some(displaced) = displaced.filter(|_| is_ours_to_set) {
        restore_choice(connection, displaced)?;
    }
    let sinks = nodes(connection, Side::Output)?;
    let mut ours = sinks.iter().filter(|sink| is_own_sink(&sink.name) && is_meant(&sink.name));
    ours.try_for_each(|sink| remove_sink(connection, sink))
}

fn remove_sink(connection: &mut Connection, ours: &Node) -> Result<()> {
    let mut modules = modules_with(connection, PREVIOUS_KEY)?;
    modules.retain(|(_, arguments)| arguments.contains(&format!("sink_name={} ", ours.name)));
    let Some((module, _)) = modules.pop() else { return Ok(()) };
    let default = default_sink(connection)?;
    let programs = |connection: &mut _| -> Result<Vec<_>> {
        let on_ours =
            program_streams(connection)?.into_iter().filter(|it| it.sink_index == ours.index);
        Ok(on_ours.map(|stream| stream.index).collect())
    };
    if ours.props.get_bytes(c"filter.smart").is_some() {
        // From 0.5.11, WirePlumber pauses every player that is linked to a sink which goes.
        if !programs(connection)?.is_empty()
            && text_of(&ours.props, c"object.id").is_some_and(disable_filter)
        {
            settle(|| Ok(programs(connection)?.is_empty()))?;
        }
    } else if let Some(default) = default.as_ref().filter(|default| **default != ours.name) {
        // A move to the default makes the server forget that a program was ever moved.
        programs(connection)?.into_iter().for_each(|index| move_stream(connection, index, default));
    }
    set_monitor_volume(connection, ours, Volume::NORM.as_u32())?;
    connection.tell(&Command::UnloadModule(module))?;
    settle(|| Ok(find_sink(connection, &ours.name)?.is_none()))?;
    // Until its session manager has chosen another default, PipeWire reports a guess.
    if default.as_ref() == Some(&ours.name) && is_pipewire(&connection.info()?) {
        settle(|| Ok(sink_in_use().as_ref() != Some(&ours.name)))?;
        connection.refresh()?;
    }
    Ok(())
}

fn recorded_default(arguments: &str) -> Option<String> {
    let digits =
        arguments.split_once(PREVIOUS_KEY)?.1.strip_prefix('x')?.as_bytes().chunks_exact(2);
    let bytes = digits.map_while(|pair| u8::from_str_radix(str::from_utf8(pair).ok()?, 16).ok());
    String::from_utf8(bytes.collect()).ok()
}

/// Waits for the server, and returns whether `is_done` came true in time.
pub fn settle(mut is_done: impl FnMut() -> Result<bool>) -> Result<bool> {
    let start = Instant::now();
    while !is_done()? {
        if start.elapsed() > SETTLING {
            return Ok(false);
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok(true)
}
