//! Opening the streams, and handing them to their thread.

use super::ends::{PlaybackStream, RecordStream, ServerStream, buffer_attr};
use super::pump::Pump;
use super::wire::{Tag, period_bytes};
use crate::live::path::meters::Meters;
use crate::live::system::interface::{DeviceConfig, StreamPair, StreamRole};
use crate::live::system::priority;
use crate::live::system::server::connection::{Connection, c_string, is_pipewire};
use crate::live::system::server::desktop::LINK_GROUP;
use crate::live::system::server::devices::{default_from_environment, node_of, stream_positions};
use crate::live::system::server::node::Node;
use anyhow::{Context, Result};
use pulseaudio::protocol::stream::StreamFlags;
use pulseaudio::protocol::{
    ChannelVolume, Command, CreatePlaybackStreamReply, CreateRecordStreamReply,
    PlaybackStreamParams, RecordStreamParams, SampleFormat, SampleSpec, SubscriptionMask,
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

pub fn start(pair: &StreamPair, meters: &Arc<Meters>) -> Result<Running> {
    let mut asking = Connection::open()?;
    let (one_clock, mut sockets) = (is_pipewire(&asking.info()?), Vec::new());
    let (buffer, is_duplex) = (pair.buffer, pair.input.is_some() && pair.output.is_some());
    // In PipeWire 0.3.65, a stream that joins a running group may start before its links are ready,
    // and then never gets any sound. So both wait until both are there.
    let start_corked = one_clock && is_duplex;
    let (role, is_desktop) = (pair.role, pair.role == StreamRole::Desktop);
    let flags = |config: &DeviceConfig| StreamFlags {
        start_corked,
        no_move: config.device.id.is_some(),
        start_muted: role.is_fixed().then_some(false),
        // With PulseAudio's flat volumes, an absolute one would turn the whole output up.
        relative_volume: role.is_fixed(),
        ..StreamFlags::default()
    };
    let mut output = None;
    if let Some((config, slot)) = &pair.output {
        let mut connection = Connection::open_for_stream()?;
        sockets.push(connection.socket.try_clone()?);
        let node = node_of(&mut asking, &config.device)?;
        let mut props = role.stream_props("Filtered sound", "irfilter.playback");
        if is_desktop {
            props.set_bytes(c"node.link-group", c_string(LINK_GROUP).as_bytes_with_nul());
        }
        let params = PlaybackStreamParams {
            sample_spec: sample_spec(config),
            channel_map: stream_positions(config, &node),
            sink_name: pinned_name(config, &node),
            buffer_attr: buffer_attr(config, buffer, is_duplex),
            props,
            cvolume: start_volume(role, config),
            flags: StreamFlags { early_requests: true, ..flags(config) },
            ..PlaybackStreamParams::default()
        };
        let reply: CreatePlaybackStreamReply = connection
            .ask(&Command::CreatePlaybackStream(params))
            .with_context(|| config.device.to_string())?;
        describe(config, buffer.frames);
        let mut stream =
            ServerStream::new(connection, config, reply.channel, period_bytes(reply.buffer_attr))?;
        stream.cork(false)?;
        if is_desktop {
            // The event for a program's new stream is what wakes the paused streams.
            stream
                .outbox
                .command(Tag::Ignored, &Command::Subscribe(SubscriptionMask::SINK_INPUT))?;
        }
        output = Some(PlaybackStream::new(stream, slot, reply.stream_index, reply.requested_bytes));
    }
    let mut input = None;
    if let Some((config, slot)) = &pair.input {
        let mut connection = Connection::open_for_stream()?;
        sockets.push(connection.socket.try_clone()?);
        let node = node_of(&mut asking, &config.device)?;
        let params = RecordStreamParams {
            sample_spec: sample_spec(config),
            channel_map: stream_positions(config, &node),
            source_name: pinned_name(config, &node),
            buffer_attr: buffer_attr(config, buffer, is_duplex),
            props: role.stream_props("Sound to filter", "irfilter.capture"),
            cvolume: start_volume(role, config),
            flags: StreamFlags { adjust_latency: true, ..flags(config) },
            ..RecordStreamParams::default()
        };
        let reply: CreateRecordStreamReply = connection
            .ask(&Command::CreateRecordStream(params))
            .with_context(|| config.device.to_string())?;
        describe(config, buffer.frames);
        let mut stream =
            ServerStream::new(connection, config, reply.channel, reply.buffer_attr.fragment_size)?;
        stream.cork(false)?;
        input = Some(RecordStream::new(stream, slot));
    }
    let mut pump = Pump::new(input, output, buffer, one_clock, meters.clone());
    let meters = meters.clone();
    let thread = thread::Builder::new().name("sound".into()).spawn(move || {
        priority::claim(&meters);
        pump.run();
    })?;
    Ok(Running { sockets, thread: Some(thread) })
}

fn describe(config: &DeviceConfig, buffer_frames: u32) {
    let DeviceConfig { device, rate_hz, channels } = config;
    log::debug!(
        "{device}: {rate_hz} Hz, {} channels of f32, buffers of {buffer_frames}",
        channels.len()
    );
}

fn sample_spec(config: &DeviceConfig) -> SampleSpec {
    SampleSpec {
        format: SampleFormat::Float32Le,
        channels: config.channels.len() as u8,
        sample_rate: config.rate_hz,
    }
}

/// The device name to open a stream on, or `None` for a stream that follows the default.
fn pinned_name(config: &DeviceConfig, node: &Node) -> Option<CString> {
    (config.device.id.is_some() || default_from_environment(config.device.side).is_some())
        .then(|| c_string(&node.name))
}

/// The volume that a stream of this `role` starts at. `None` leaves it to the server.
fn start_volume(role: StreamRole, config: &DeviceConfig) -> Option<ChannelVolume> {
    role.is_fixed().then(|| ChannelVolume::norm(config.channels.len() as u8))
}
