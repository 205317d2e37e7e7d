//! Opening the streams.

use super::ends::{PlaybackStream, RecordStream, ServerStream, frame_bytes};
use super::wire::period_bytes;
use crate::live::system::interface::{DeviceConfig, Side, StreamContext, StreamRole};
use crate::live::system::server::connection::{Connection, c_string, is_pipewire};
use crate::live::system::server::desktop::LINK_GROUP;
use crate::live::system::server::devices::{default_from_environment, node_of, stream_positions};
use crate::live::system::server::identity::OUTPUT_KEY;
use crate::live::system::server::node::Node;
use anyhow::{Context, Result};
use pulseaudio::protocol::stream::{BufferAttr, StreamFlags};
use pulseaudio::protocol::{
    ChannelVolume, Command, CreatePlaybackStreamReply, CreateRecordStreamReply,
    PlaybackStreamParams, RecordStreamParams, SampleFormat, SampleSpec,
};
use std::ffi::CString;

/// Nobody hears the delay of a file, so by default this many more buffers of it wait in the server.
const FILE_LEAD_BUFFERS: u32 = 20;

/// All that it takes to open a stream on one device in a single request.
pub struct Opener {
    config: DeviceConfig,
    context: StreamContext,
    node: Node,
    is_duplex: bool,
    pub is_pipewire: bool,
}

impl Opener {
    pub fn new(config: &DeviceConfig, context: &StreamContext, is_duplex: bool) -> Result<Self> {
        let (DeviceConfig { device, rate_hz, channels }, mut asking) =
            (config, Connection::open()?);
        let (channels, frames) = (channels.len(), context.buffer.frames);
        log::debug!("{device}: {rate_hz} Hz, {channels} channels of f32, buffers of {frames}");
        Ok(Self {
            config: config.clone(),
            context: context.clone(),
            node: node_of(&mut asking, device)?,
            is_duplex,
            is_pipewire: is_pipewire(&asking.info()?),
        })
    }

    /// A connection for the stream. It tells other programs where the desktop's filter plays.
    pub fn connect(&self) -> Result<Connection> {
        let is_filter =
            self.context.role == StreamRole::Desktop && self.config.device.side == Side::Output;
        Connection::open_for_stream(is_filter.then_some((OUTPUT_KEY, &self.node.name)))
    }

    pub fn playback(&self, mut connection: Connection) -> Result<PlaybackStream> {
        let mut props = self.context.role.stream_props("Filtered sound", "irfilter.playback");
        if self.context.role == StreamRole::Desktop {
            props.set_bytes(c"node.link-group", c_string(LINK_GROUP).as_bytes_with_nul());
        }
        let params = PlaybackStreamParams {
            sample_spec: self.sample_spec(),
            channel_map: stream_positions(&self.config, &self.node),
            sink_name: self.pinned_name(),
            buffer_attr: self.buffer_attr(),
            props,
            cvolume: self.start_volume(),
            flags: StreamFlags { early_requests: true, ..self.flags() },
            ..PlaybackStreamParams::default()
        };
        let reply: CreatePlaybackStreamReply = connection
            .ask(&Command::CreatePlaybackStream(params))
            .with_context(|| self.config.device.to_string())?;
        let period_bytes = period_bytes(reply.buffer_attr);
        let stream = ServerStream::new(connection, &self.config, reply.channel, period_bytes)?;
        Ok(PlaybackStream::new(stream, reply.requested_bytes))
    }

    pub fn record(&self, mut connection: Connection) -> Result<RecordStream> {
        let params = RecordStreamParams {
            sample_spec: self.sample_spec(),
            channel_map: stream_positions(&self.config, &self.node),
            source_name: self.pinned_name(),
            buffer_attr: self.buffer_attr(),
            props: self.context.role.stream_props("Sound to filter", "irfilter.capture"),
            cvolume: self.start_volume(),
            flags: StreamFlags { adjust_latency: true, ..self.flags() },
            ..RecordStreamParams::default()
        };
        let reply: CreateRecordStreamReply = connection
            .ask(&Command::CreateRecordStream(params))
            .with_context(|| self.config.device.to_string())?;
        let period_bytes = reply.buffer_attr.fragment_size;
        Ok(RecordStream::new(ServerStream::new(
            connection,
            &self.config,
            reply.channel,
            period_bytes,
        )?))
    }

    fn flags(&self) -> StreamFlags {
        let is_fixed = self.context.role.is_fixed();
        StreamFlags {
            // In PipeWire 0.3.65, a stream that joins a running group may start before its links are
            // ready, and then never gets any sound.
            start_corked: self.is_pipewire && self.is_duplex,
            no_move: self.config.device.id.is_some(),
            start_muted: is_fixed.then_some(false),
            // With PulseAudio's flat volumes, an absolute one would turn the whole output up.
            relative_volume: is_fixed,
            ..StreamFlags::default()
        }
    }

    fn buffer_attr(&self) -> BufferAttr {
        let (buffer, frame_bytes) = (self.context.buffer, frame_bytes(&self.config) as u32);
        let has_lead = !self.is_duplex && buffer.may_widen;
        let lead_frames = (FILE_LEAD_BUFFERS * buffer.frames).min(self.config.rate_hz / 2);
        BufferAttr {
            target_length: (3 * buffer.frames + u32::from(has_lead) * lead_frames) * frame_bytes,
            // A relay sends its own silence first, so the server is not to wait for more.
            pre_buffering: if self.is_duplex { frame_bytes } else { u32::MAX },
            minimum_request_length: buffer.frames * frame_bytes,
            fragment_size: buffer.frames * frame_bytes,
            ..BufferAttr::default()
        }
    }

    fn sample_spec(&self) -> SampleSpec {
        SampleSpec {
            format: SampleFormat::Float32Le,
            channels: self.config.channels.len() as u8,
            sample_rate: self.config.rate_hz,
        }
    }

    /// The device name to open a stream on, or `None` for a stream that follows the default.
    fn pinned_name(&self) -> Option<CString> {
        let device = &self.config.device;
        (device.id.is_some() || default_from_environment(device.side).is_some())
            .then(|| c_string(&self.node.name))
    }

    /// The volume that the stream starts at. `None` leaves it to the server.
    fn start_volume(&self) -> Option<ChannelVolume> {
        self.context.role.is_fixed().then(|| ChannelVolume::norm(self.config.channels.len() as u8))
    }
}
