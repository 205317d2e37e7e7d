//! Opening the streams, and handing them to their thread.

use super::ends::{Input, Output, Stream, buffer_attr};
use super::pump::Pump;
use super::wire::{Tag, period_bytes};
use crate::live::path::meters::Meters;
use crate::live::system::interface::{Port, Work};
use crate::live::system::priority;
use crate::live::system::server::connection::{Connection, c_string, is_pipewire, props};
use crate::live::system::server::desktop::{LINK_GROUP, is_desktop_sound};
use crate::live::system::server::devices::{channel_map, node_of};
use crate::live::system::server::node::Node;
use anyhow::{Context, Result};
use pulseaudio::protocol::stream::StreamFlags;
use pulseaudio::protocol::{
    Command, CreatePlaybackStreamReply, CreateRecordStreamReply, PlaybackStreamParams, Props,
    RecordStreamParams, SampleFormat, SampleSpec, SubscriptionMask,
};
use std::ffi::CString;
use std::net::Shutdown;
use std::os::unix::net::UnixStream;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

/// Ends the streams when it is dropped.
pub struct Running {
    sockets: Vec<UnixStream>,
    thread: Option<JoinHandle<()>>,
}

impl Drop for Running {
    fn drop(&mut self) {
        self.sockets.iter().for_each(|socket| _ = socket.shutdown(Shutdown::Both));
        let _ = self.thread.take().map(JoinHandle::join);
    }
}

pub fn start(work: &Work, meters: &Arc<Meters>) -> Result<Running> {
    let mut asking = Connection::open()?;
    let (one_clock, mut sockets) = (is_pipewire(&asking.info()?), Vec::new());
    let (buffer, in_step) = (work.buffer, work.input.is_some() && work.output.is_some());
    // In PipeWire 0.3.65, a stream that joins a running group may start before its links are ready,
    // and then never gets any sound. So both wait until both are there.
    let start_corked = one_clock && in_step;
    let is_desktop = work.input.as_ref().is_some_and(|(port, _)| is_desktop_sound(&port.device));
    let mut output = None;
    if let Some((port, slot)) = &work.output {
        let mut connection = Connection::open_for_stream()?;
        sockets.push(connection.socket.try_clone()?);
        let node = node_of(&mut asking, &port.device)?;
        let mut props = stream_props("Filtered sound", "irfilter.playback");
        if is_desktop {
            props.set_bytes(c"node.link-group", c_string(LINK_GROUP).as_bytes_with_nul());
        }
        let params = PlaybackStreamParams {
            sample_spec: sample_spec(port),
            channel_map: channel_map(port, &node),
            sink_name: pinned_name(port, &node, "PULSE_SINK"),
            buffer_attr: buffer_attr(port, buffer, in_step),
            props,
            flags: StreamFlags {
                start_corked,
                early_requests: true,
                no_move: port.device.id.is_some(),
                ..StreamFlags::default()
            },
            ..PlaybackStreamParams::default()
        };
        let reply: CreatePlaybackStreamReply = connection
            .ask(&Command::CreatePlaybackStream(params))
            .with_context(|| port.device.to_string())?;
        describe(port, buffer.frames);
        let mut stream =
            Stream::new(connection, port, reply.channel, period_bytes(reply.buffer_attr))?;
        stream.cork(false)?;
        if is_desktop {
            // The news of a program that starts is what ends a sleep.
            stream
                .outbox
                .command(Tag::Ignored, &Command::Subscribe(SubscriptionMask::SINK_INPUT))?;
        }
        output = Some(Output::new(stream, slot, reply.stream_index, reply.requested_bytes));
    }
    let mut input = None;
    if let Some((port, slot)) = &work.input {
        let mut connection = Connection::open_for_stream()?;
        sockets.push(connection.socket.try_clone()?);
        let node = node_of(&mut asking, &port.device)?;
        let params = RecordStreamParams {
            sample_spec: sample_spec(port),
            channel_map: channel_map(port, &node),
            source_name: pinned_name(port, &node, "PULSE_SOURCE"),
            buffer_attr: buffer_attr(port, buffer, in_step),
            props: stream_props("Sound to filter", "irfilter.capture"),
            flags: StreamFlags {
                start_corked,
                adjust_latency: true,
                no_move: port.device.id.is_some(),
                ..StreamFlags::default()
            },
            ..RecordStreamParams::default()
        };
        let reply: CreateRecordStreamReply = connection
            .ask(&Command::CreateRecordStream(params))
            .with_context(|| port.device.to_string())?;
        describe(port, buffer.frames);
        let mut stream =
            Stream::new(connection, port, reply.channel, reply.buffer_attr.fragment_size)?;
        stream.cork(false)?;
        input = Some(Input::new(stream, slot));
    }
    let mut pump = Pump::new(input, output, buffer, one_clock, meters.clone());
    let meters = meters.clone();
    let thread = thread::Builder::new().name("sound".into()).spawn(move || {
        priority::claim(&meters);
        pump.run();
    })?;
    Ok(Running { sockets, thread: Some(thread) })
}

fn describe(port: &Port, buffer_frames: u32) {
    let Port { device, rate_hz, channels } = port;
    log::debug!(
        "{device}: {rate_hz} Hz, {} channels of f32, buffers of {buffer_frames}",
        channels.len()
    );
}

fn sample_spec(port: &Port) -> SampleSpec {
    SampleSpec {
        format: SampleFormat::Float32Le,
        channels: port.channels.len() as u8,
        sample_rate: port.rate_hz,
    }
}

/// A stream that names no device follows the desktop's default.
fn pinned_name(port: &Port, node: &Node, variable: &str) -> Option<CString> {
    (port.device.id.is_some() || std::env::var_os(variable).is_some()).then(|| c_string(&node.name))
}

/// Unnamed, a stream's node would be called `irfilter`, like our sink. PipeWire 1.x then confuses
/// the two, and the last block of each program that ends plays on in a loop.
fn stream_props(title: &str, node_name: &str) -> Props {
    // PipeWire runs the nodes of one group, and their devices, on one clock.
    let group = format!("irfilter-{}", std::process::id());
    props([("media.name", title), ("node.name", node_name), ("node.group", &group)])
}
