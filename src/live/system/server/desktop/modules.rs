//! Loading and unloading the server modules that make our sink and our virtual microphone.

use super::default_sink::restore_choice;
use super::metadata::{disable_filter, sink_in_use};
use super::stream_mover::{move_stream, programs_on};
use super::volume::SinkLevel;
use crate::live::system::server::{
    Connection, Node, is_own_sink, position_names, text_of, wait_until,
};
use crate::live::system::{DeviceConfig, OWN_SINK};
use anyhow::{Context, Result};
use pulseaudio::protocol::{Command, ModuleInfoList, SourceOutputInfoList};

pub const MICROPHONE: &str = "irfilter_microphone";
/// The sink whose monitor the virtual microphone carries.
pub const MICROPHONE_FEED: &str = "irfilter_microphone_feed";
/// WirePlumber must not restore the last run's volume, which would look like a key press. This also
/// tells our modules from a user's that have a like name.
const NO_RESTORING: &str = "state.restore-props=false";

pub fn create_sink(
    connection: &mut Connection,
    name: &str,
    format: &DeviceConfig,
    properties: &str,
) -> Result<()> {
    let arguments = format!(
        "sink_name={name} format=float32le rate={} channels={} channel_map={} \
         sink_properties='device.description={name} {NO_RESTORING} {properties}'",
        format.rate_hz,
        format.channels.len(),
        position_names(&format.channels)
    );
    // A rewind would repeat sound in the monitor. PulseAudio before 13 has no way to turn them off.
    connection
        .load_module("module-null-sink", &format!("{arguments} norewinds=1"))
        .or_else(|_| connection.load_module("module-null-sink", &arguments))
        .context("irfilter's sink cannot be made")?;
    wait_until(|| Ok(connection.find_sink(name)?.is_some())).map(drop)
}

pub fn create_microphone(connection: &mut Connection, feed: &DeviceConfig) -> Result<()> {
    create_sink(connection, MICROPHONE_FEED, feed, "priority.session=0")?;
    let (count, map) = (feed.channels.len(), position_names(&feed.channels));
    let arguments = format!(
        "source_name={MICROPHONE} master={MICROPHONE_FEED}.monitor channels={count} \
         channel_map={map} master_channel_map={map} \
         source_properties='device.description={MICROPHONE} priority.session=0'"
    );
    connection
        .load_module("module-remap-source", &arguments)
        .context("the virtual microphone cannot be made")?;
    wait_until(|| Ok(connection.find_source(MICROPHONE)?.is_some())).map(drop)
}

/// The index of each module whose arguments hold all of these `parts`.
fn modules_with(connection: &mut Connection, parts: &[&str]) -> Result<Vec<u32>> {
    let modules = connection.ask::<ModuleInfoList>(&Command::GetModuleInfoList)?.into_iter();
    let modules = modules.filter_map(|it| Some((it.index, it.argument?.into_string().ok()?)));
    let fitting = modules.filter(|(_, arguments)| parts.iter().all(|&it| arguments.contains(it)));
    Ok(fitting.map(|(index, _)| index).collect())
}

/// Takes the virtual microphone away, whoever made it. Returns false and leaves it while a program
/// records from it, as the server would move that to another microphone, unmuted.
pub fn remove_unused_microphone(connection: &mut Connection) -> Result<bool> {
    let source = connection.find_source(MICROPHONE)?;
    let recorders = connection.ask::<SourceOutputInfoList>(&Command::GetSourceOutputInfoList)?;
    if source.is_some_and(|source| recorders.iter().any(|it| it.source_index == source.index)) {
        return Ok(false);
    }
    // The source goes first, or the server would move it to another input.
    for mark in [format!("source_name={MICROPHONE} "), format!("sink_name={MICROPHONE_FEED} ")] {
        for index in modules_with(connection, &[&mark])? {
            connection.tell(&Command::UnloadModule(index))?;
        }
    }
    wait_until(|| Ok(connection.find_sink(MICROPHONE_FEED)?.is_none())).map(|_| true)
}

/// Removes those of our sinks that `is_selected` picks by their names. `displaced` is the user's choice
/// of default, if ours took its place. It is put back, unless the user has chosen another since.
pub fn remove_sinks(
    connection: &mut Connection,
    displaced: Option<&str>,
    is_selected: impl Fn(&str) -> bool,
) -> Result<()> {
    // After a restart our sink is gone, and the server has picked a default by itself.
    let is_ours_to_set =
        connection.find_sink(OWN_SINK)?.is_none() || connection.default_sink()? == OWN_SINK;
    if let Some(displaced) = displaced.filter(|_| is_ours_to_set) {
        restore_choice(connection, displaced)?;
    }
    let sinks = connection.sinks()?;
    let mut ours = sinks.iter().filter(|sink| is_own_sink(&sink.name) && is_selected(&sink.name));
    ours.try_for_each(|sink| remove_sink(connection, sink))
}

fn remove_sink(connection: &mut Connection, ours: &Node) -> Result<()> {
    let mut modules =
        modules_with(connection, &[&format!("sink_name={} ", ours.name), NO_RESTORING])?;
    let Some(module) = modules.pop() else { return Ok(()) };
    let default = connection.default_sink()?;
    if ours.props.get_bytes(c"filter.smart").is_some() {
        // From 0.5.11, WirePlumber pauses every player that is linked to a sink which goes.
        if !programs_on(connection, ours)?.is_empty()
            && text_of(&ours.props, c"object.id").is_some_and(disable_filter)
        {
            wait_until(|| Ok(programs_on(connection, ours)?.is_empty()))?;
        }
    } else if !default.is_empty() && default != ours.name {
        // A move to the default makes the server forget that a program was ever moved.
        for program in programs_on(connection, ours)? {
            move_stream(connection, program.index, &default);
        }
    }
    SinkLevel::FULL.cancel_on_monitor(connection, ours)?;
    connection.tell(&Command::UnloadModule(module))?;
    wait_until(|| Ok(connection.find_sink(&ours.name)?.is_none()))?;
    // Until its session manager has chosen another default, PipeWire reports a guess.
    if default == ours.name && connection.is_pipewire()? {
        wait_until(|| Ok(sink_in_use().as_ref() != Some(&ours.name)))?;
        connection.refresh()?;
    }
    Ok(())
}
