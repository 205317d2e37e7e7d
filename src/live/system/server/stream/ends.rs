//! The recording stream and the playing one, as the audio thread has them.
//!
//! Each has a connection of its own, as PipeWire holds recorded sound back from a client for which
//! it has any other message.

use super::wire::{Inbox, Outbox, ServerEvent, Tag};
use crate::live::path::PIECE_FRAMES;
use crate::live::path::callbacks::{InputCallback, OutputCallback};
use crate::live::path::meters::Meters;
use crate::live::system::interface::{Buffer, DeviceConfig, Side, Slot};
use crate::live::system::server::connection::Connection;
use pulseaudio::protocol::stream::BufferAttr;
use pulseaudio::protocol::{
    Command, CorkStreamParams, LatencyParams, SetPlaybackStreamBufferAttrParams,
    SetRecordStreamBufferAttrParams,
};
use std::io::{self, ErrorKind};
use std::time::{Duration, UNIX_EPOCH};

/// Nobody hears the delay of a file, so by default this much of it waits in the server.
const FILE_LEAD_SECONDS: f64 = 0.1;

pub fn buffer_attr(config: &DeviceConfig, buffer: Buffer, is_duplex: bool) -> BufferAttr {
    let frame_bytes = frame_bytes(config) as u32;
    let lead_frames = if is_duplex || !buffer.may_widen {
        0
    } else {
        (FILE_LEAD_SECONDS * f64::from(config.rate_hz)) as u32
    };
    BufferAttr {
        target_length: (3 * buffer.frames + lead_frames) * frame_bytes,
        // In step, the silence that goes first is our own.
        pre_buffering: if is_duplex { frame_bytes } else { u32::MAX },
        minimum_request_length: buffer.frames * frame_bytes,
        fragment_size: buffer.frames * frame_bytes,
        ..BufferAttr::default()
    }
}

fn frame_bytes(config: &DeviceConfig) -> usize {
    config.channels.len() * size_of::<f32>()
}

/// The connection and state that recording and playback streams have in common.
pub struct ServerStream {
    pub config: DeviceConfig,
    channel: u32,
    inbox: Inbox,
    pub outbox: Outbox,
    /// The frames that the stream's device delivers or consumes at a time.
    pub period_frames: f64,
}

impl ServerStream {
    pub fn new(
        connection: Connection,
        config: &DeviceConfig,
        channel: u32,
        period_bytes: u32,
    ) -> io::Result<Self> {
        let Connection { socket, version, .. } = connection;
        // The session watches for a server that hangs, and then closes the socket.
        socket.set_read_timeout(None)?;
        let (inbox, outbox) =
            (Inbox::new(socket.try_clone()?, version), Outbox::new(socket, version));
        Ok(Self {
            config: config.clone(),
            channel,
            inbox,
            outbox,
            period_frames: frames(config, period_bytes.into()),
        })
    }

    pub fn rate_hz(&self) -> f64 {
        self.config.rate_hz.into()
    }

    /// Pauses the stream if `cork` is true, and otherwise resumes it.
    pub fn cork(&mut self, cork: bool) -> io::Result<()> {
        let params = CorkStreamParams { channel: self.channel, cork };
        let command = match self.config.device.side {
            Side::Input => Command::CorkRecordStream(params),
            Side::Output => Command::CorkPlaybackStream(params),
        };
        self.outbox.command(Tag::Ignored, &command)
    }

    fn about(&self) -> LatencyParams {
        LatencyParams { channel: self.channel, now: UNIX_EPOCH }
    }
}

fn frames(config: &DeviceConfig, bytes: i64) -> f64 {
    (bytes / frame_bytes(config) as i64) as f64
}

pub struct RecordStream {
    pub stream: ServerStream,
    slot: Slot<InputCallback>,
    /// A packet may end in the middle of a frame.
    unfinished: Vec<u8>,
    samples: Vec<f32>,
    received_bytes: i64,
    received_when_asked: i64,
    /// How far the source was ahead of the samples received, at the last latency request.
    pub lead_seconds: f64,
}

impl RecordStream {
    pub fn new(stream: ServerStream, slot: &Slot<InputCallback>) -> Self {
        let samples = Vec::with_capacity(PIECE_FRAMES * stream.config.channels.len());
        let unfinished = Vec::with_capacity(PIECE_FRAMES * frame_bytes(&stream.config));
        Self {
            stream,
            slot: slot.clone(),
            unfinished,
            samples,
            received_bytes: 0,
            received_when_asked: 0,
            lead_seconds: 0.0,
        }
    }

    /// Waits for packets, and passes their samples to the callback. Returns whether any came.
    pub fn listen(&mut self, meters: &Meters) -> io::Result<bool> {
        let ServerStream { config, inbox, period_frames, .. } = &mut self.stream;
        let (received_before, frame_bytes, rate_hz) =
            (self.received_bytes, frame_bytes(config), f64::from(config.rate_hz));
        inbox.receive(true)?;
        while let Some(event) = inbox.next() {
            match event {
                ServerEvent::Recorded(bytes) => {
                    self.received_bytes += bytes.len() as i64;
                    for bytes in bytes.chunks((PIECE_FRAMES - 1) * frame_bytes) {
                        self.unfinished.extend(bytes);
                        let whole = self.unfinished.len() / frame_bytes * frame_bytes;
                        self.samples.clear();
                        self.samples.extend(
                            self.unfinished[..whole]
                                .as_chunks()
                                .0
                                .iter()
                                .map(|&sample| f32::from_le_bytes(sample)),
                        );
                        self.unfinished.drain(..whole);
                        self.slot
                            .with(|microphone| microphone.capture(&self.samples, meters.clock()));
                    }
                    meters.input.beat(Duration::from_secs_f64(*period_frames / rate_hz));
                }
                ServerEvent::RecordLatency(latency) => {
                    // A monitor is ahead by what its sink has not played yet.
                    self.lead_seconds =
                        frames(config, latency.write_offset - self.received_when_asked) / rate_hz
                            + (latency.source_usec as f64 - latency.sink_usec as f64) * 1e-6;
                }
                ServerEvent::Killed => return Err(ErrorKind::NotFound.into()),
                _ => {}
            }
        }
        Ok(self.received_bytes > received_before)
    }

    pub fn ask_for_report(&mut self) -> io::Result<()> {
        self.received_when_asked = self.received_bytes;
        self.stream
            .outbox
            .command(Tag::RecordLatency, &Command::GetRecordLatency(self.stream.about()))
    }

    pub fn widen(&mut self, buffer: Buffer) -> io::Result<()> {
        let stream = &mut self.stream;
        stream.period_frames = stream.period_frames.max(buffer.frames.into());
        let (index, buffer_attr) = (stream.channel, buffer_attr(&stream.config, buffer, true));
        let params = SetRecordStreamBufferAttrParams {
            index,
            buffer_attr,
            adjust_latency: true,
            early_requests: false,
        };
        stream.outbox.command(Tag::Ignored, &Command::SetRecordStreamBufferAttr(params))
    }
}

pub struct PlaybackStream {
    pub stream: ServerStream,
    pub slot: Slot<OutputCallback>,
    piece: Vec<f32>,
    wanted_bytes: usize,
    played_bytes: i64,
    /// The server's index of this stream.
    index: u32,
    /// Whether another program's stream has changed, since this was last cleared.
    pub has_seen_others: bool,
}

/// An underrun or a latency report for the playback stream. Counts are frames since its start.
pub enum PlaybackNews {
    Underrun { played: f64 },
    Report { written: f64, played: f64, delay_seconds: f64 },
}

impl PlaybackStream {
    pub fn new(
        stream: ServerStream,
        slot: &Slot<OutputCallback>,
        index: u32,
        wanted_bytes: u32,
    ) -> Self {
        let piece = vec![0.0; PIECE_FRAMES * stream.config.channels.len()];
        Self {
            stream,
            slot: slot.clone(),
            piece,
            wanted_bytes: wanted_bytes as usize,
            played_bytes: 0,
            index,
            has_seen_others: false,
        }
    }

    /// Reads the server's packets, and returns any news. An underrun wins over a latency report.
    pub fn listen(&mut self, may_wait: bool, meters: &Meters) -> io::Result<Option<PlaybackNews>> {
        let ServerStream { config, inbox, period_frames, .. } = &mut self.stream;
        inbox.receive(may_wait)?;
        let mut news = None;
        while let Some(event) = inbox.next() {
            match event {
                ServerEvent::Request { bytes } => {
                    self.wanted_bytes = self.wanted_bytes.saturating_add(bytes)
                }
                ServerEvent::Underflow { played_bytes } => {
                    news = Some(PlaybackNews::Underrun { played: frames(config, played_bytes) })
                }
                ServerEvent::NewPeriod { bytes } => {
                    *period_frames = period_frames.max(frames(config, bytes.into()))
                }
                ServerEvent::PlaybackLatency(latency) => {
                    let (written, played) =
                        (frames(config, latency.write_offset), frames(config, latency.read_offset));
                    let delay_seconds = (written - played).max(0.0) / f64::from(config.rate_hz)
                        + latency.sink_usec as f64 * 1e-6;
                    if std::mem::replace(&mut self.played_bytes, latency.read_offset)
                        != latency.read_offset
                    {
                        meters.output.beat(Duration::from_secs_f64(delay_seconds));
                    }
                    news = news.or(Some(PlaybackNews::Report { written, played, delay_seconds }));
                }
                ServerEvent::StreamChanged { index } => {
                    self.has_seen_others |= index != Some(self.index)
                }
                ServerEvent::Killed => return Err(ErrorKind::NotFound.into()),
                _ => {}
            }
        }
        Ok(news)
    }

    /// Runs the output callback for `frames`, and sends all but the first `skip` of them.
    pub fn play(&mut self, frames: usize, skip: usize, now: Duration) -> io::Result<()> {
        let channels = self.stream.config.channels.len();
        let piece = &mut self.piece[..frames * channels];
        self.slot.with(|speaker| speaker.play(piece, now));
        if skip < frames {
            self.stream.outbox.sound(self.stream.channel, &piece[skip * channels..])
        } else {
            Ok(())
        }
    }

    pub fn play_what_is_wanted(&mut self, now: Duration) -> io::Result<()> {
        let frame_bytes = frame_bytes(&self.stream.config);
        while let frames @ 1.. = (self.wanted_bytes / frame_bytes).min(PIECE_FRAMES) {
            self.play(frames, 0, now)?;
            self.wanted_bytes -= frames * frame_bytes;
        }
        Ok(())
    }

    pub fn pad(&mut self, frames: usize) -> io::Result<()> {
        self.piece.fill(0.0);
        (0..frames).step_by(PIECE_FRAMES).try_for_each(|start| {
            let samples = PIECE_FRAMES.min(frames - start) * self.stream.config.channels.len();
            self.stream.outbox.sound(self.stream.channel, &self.piece[..samples])
        })
    }

    pub fn ask_for_report(&mut self) -> io::Result<()> {
        self.stream
            .outbox
            .command(Tag::PlaybackLatency, &Command::GetPlaybackLatency(self.stream.about()))
    }

    pub fn widen(&mut self, buffer: Buffer, is_duplex: bool) -> io::Result<()> {
        let stream = &mut self.stream;
        stream.period_frames = stream.period_frames.max(buffer.frames.into());
        let (index, buffer_attr) = (stream.channel, buffer_attr(&stream.config, buffer, is_duplex));
        let params = SetPlaybackStreamBufferAttrParams {
            index,
            buffer_attr,
            adjust_latency: false,
            early_requests: true,
        };
        stream.outbox.command(Tag::Ignored, &Command::SetPlaybackStreamBufferAttr(params))
    }
}
