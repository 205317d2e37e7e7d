//! Opening the streams.

use super::ends::{PlaybackStream, RecordStream, ServerStream, frame_bytes};
use super::wire::period_bytes;
use crate::live::system::server::{
    Connection, FILTER_KEY, Node, c_string, default_from_environment, text_of,
};
use crate::live::system::{DeviceConfig, Side, StreamContext, StreamRole, Streams};
use anyhow::{Context, Result};
use pulseaudio::protocol::stream::{BufferAttr, StreamFlags};
use pulseaudio::protocol::{
    ChannelVolume, Command, CreatePlaybackStreamReply, CreateRecordStreamReply, MAX_VERSION,
    PlaybackStreamParams, RecordStreamParams, SampleFormat, SampleSpec, SuspendParams,
};
use std::ffi::CString;

/// Nobody hears the delay of a file, so by default this many more buffers of it wait in the server.
const FILE_LEAD_BUFFERS: u32 = 20;

/// All that it takes to open a stream on one device in a single request.
pub struct StreamOpener {
    config: DeviceConfig,
    context: StreamContext,
    node: Node,
    /// The names of the session's input and output, as far as they are the server's.
    ends: [String; 2],
    is_duplex: bool,
    pub is_pipewire: bool,
    /// Whether the server runs the input and the output on one clock, so that they cannot drift.
    pub has_one_clock: bool,
}

impl StreamOpener {
    pub fn new(config: &DeviceConfig, streams: &Streams, context: &StreamContext) -> Result<Self> {
        let DeviceConfig { device, rate_hz, channels } = config;
        let channels = channels.len();
        let frames = context.buffer.frames;
        let mut connection = Connection::open()?;
        log::debug!("{device}: {rate_hz} Hz, {channels} channels of f32, buffers of {frames}");
        let name = |side| {
            let device = streams.configs().iter().map(|it| &it.device).find(|it| it.side == side);
            device.and_then(|it| it.server_name()).unwrap_or_default().into()
        };
        let is_pipewire = connection.is_pipewire()?;
        // PipeWire 0.3 can stop a virtual source for good, when it moves that to another clock.
        let keeps_own_clock =
            context.role == StreamRole::VirtualMicrophone && connection.is_pipewire_0()?;
        Ok(Self {
            config: config.clone(),
            context: context.clone(),
            node: connection.node_of(device)?,
            ends: [Side::Input, Side::Output].map(name),
            is_duplex: matches!(streams, Streams::Both(..)),
            is_pipewire,
            has_one_clock: is_pipewire && !keeps_own_clock,
        })
    }

    pub fn side(&self) -> Side {
        self.config.device.side
    }

    /// Whether a paused playback stream blocks nothing. Only a digital output has passthrough.
    pub fn may_stay_paused(&self) -> bool {
        let path = text_of(&self.node.props, c"api.alsa.path").unwrap_or_default();
        self.is_pipewire && !path.starts_with("hdmi") && !path.starts_with("iec958")
    }

    /// On PulseAudio, the command that stops or starts the desktop's sink whose monitor this is. A
    /// sink that starts with no recorder runs 50 ms ahead, which a program that moves to it loses.
    pub fn suspension(&self, suspend: bool) -> Option<Command> {
        let is_needed = !self.is_pipewire && self.context.role == StreamRole::Desktop;
        let device_name = self.node.counterpart.as_deref().map(c_string);
        let params = SuspendParams { device_index: None, device_name, suspend };
        is_needed.then_some(Command::SuspendSink(params))
    }

    pub fn connect(&self) -> Result<Connection> {
        let ends = self.ends.join(" ");
        let filter = (self.context.role == StreamRole::Desktop).then_some((FILTER_KEY, &*ends));
        Connection::with_version(MAX_VERSION, filter)
    }

    pub fn playback(&self, mut connection: Connection) -> Result<PlaybackStream> {
        let params = PlaybackStreamParams {
            sample_spec: self.sample_spec(),
            channel_map: self.node.stream_map(&self.config.channels),
            sink_name: self.pinned_name(),
            buffer_attr: self.buffer_attr(),
            props: self.context.role.stream_props(Side::Output, &self.ends[1], self.has_one_clock),
            cvolume: self.start_volume(),
            flags: StreamFlags { early_requests: true, ..self.flags() },
            ..PlaybackStreamParams::default()
        };
        let reply: CreatePlaybackStreamReply = connection
            .ask(&Command::CreatePlaybackStream(params))
            .with_context(|| self.config.device.to_string())?;
        let period_bytes = period_bytes(reply.buffer_attr);
        let stream = ServerStream::new(connection, &self.config, reply.channel, period_bytes)?;
        Ok(PlaybackStream::new(stream, reply.stream_index, reply.requested_bytes))
    }

    pub fn record(&self, mut connection: Connection) -> Result<RecordStream> {
        let params = RecordStreamParams {
            sample_spec: self.sample_spec(),
            channel_map: self.node.stream_map(&self.config.channels),
            source_name: self.pinned_name(),
            buffer_attr: self.buffer_attr(),
            props: self.context.role.stream_props(Side::Input, &self.ends[1], self.has_one_clock),
            cvolume: self.start_volume(),
            flags: StreamFlags { adjust_latency: true, ..self.flags() },
            ..RecordStreamParams::default()
        };
        let reply: CreateRecordStreamReply = connection
            .ask(&Command::CreateRecordStream(params))
            .with_context(|| self.config.device.to_string())?;
        let period_bytes = reply.buffer_attr.fragment_size;
        let mut stream = ServerStream::new(connection, &self.config, reply.channel, period_bytes)?;
        if let Some(resume) = self.suspension(false) {
            stream.wire.command(&resume)?;
        }
        Ok(RecordStream::new(stream, self.has_one_clock))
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
        let buffer = self.context.buffer;
        let frame_bytes = frame_bytes(&self.config) as u32;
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
