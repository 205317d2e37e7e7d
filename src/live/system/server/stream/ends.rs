//! The recording stream and the playing one, as the audio thread has them.
//!
//! Each has a connection of its own, as PipeWire holds recorded sound back from a client for which
//! it has any other message.

use super::wire::{Event, Inbox, Outbox, Tag};
use crate::live::path::PIECE_FRAMES;
use crate::live::path::callbacks::{Microphone, Speaker};
use crate::live::path::meters::Meters;
use crate::live::system::interface::{Buffer, Port, Side, Slot};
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

pub fn buffer_attr(port: &Port, buffer: Buffer, in_step: bool) -> BufferAttr {
    let frame_bytes = frame_bytes(port) as u32;
    let lead_frames = if in_step || !buffer.may_widen {
        0
    } else {
        (FILE_LEAD_SECONDS * f64::from(port.rate_hz)) as u32
    };
    BufferAttr {
        target_length: (3 * buffer.frames + lead_frames) * frame_bytes,
        // In step, the silence that goes first is our own.
        pre_buffering: if in_step { frame_bytes } else { u32::MAX },
        minimum_request_length: buffer.frames * frame_bytes,
        fragment_size: buffer.frames * frame_bytes,
        ..BufferAttr::default()
    }
}

fn frame_bytes(port: &Port) -> usize {
    port.channels.len() * size_of::<f32>()
}

/// What both kinds of stream have.
pub struct Stream {
    pub port: Port,
    channel: u32,
    inbox: Inbox,
    pub outbox: Outbox,
    /// What its device gives or takes at a time.
    pub period_frames: f64,
}

impl Stream {
    pub fn new(
        connection: Connection,
        port: &Port,
        channel: u32,
        period_bytes: u32,
    ) -> io::Result<Self> {
        let Connection { socket, version, .. } = connection;
        // The session watches for a server that hangs, and then closes the socket.
        socket.set_read_timeout(None)?;
        let (inbox, outbox) =
            (Inbox::new(socket.try_clone()?, version), Outbox::new(socket, version));
        Ok(Self {
            port: port.clone(),
            channel,
            inbox,
            outbox,
            period_frames: frames(port, period_bytes.into()),
        })
    }

    pub fn rate_hz(&self) -> f64 {
        self.port.rate_hz.into()
    }

    /// Pauses it, or lets it go on.
    pub fn cork(&mut self, cork: bool) -> io::Result<()> {
        let params = CorkStreamParams { channel: self.channel, cork };
        let command = match self.port.device.side {
            Side::Input => Command::CorkRecordStream(params),
            Side::Output => Command::CorkPlaybackStream(params),
        };
        self.outbox.command(Tag::Ignored, &command)
    }

    fn about(&self) -> LatencyParams {
        LatencyParams { channel: self.channel, now: UNIX_EPOCH }
    }
}

fn frames(port: &Port, bytes: i64) -> f64 {
    (bytes / frame_bytes(port) as i64) as f64
}

pub struct Input {
    pub stream: Stream,
    slot: Slot<Microphone>,
    /// A packet may end in the middle of a frame.
    unfinished: Vec<u8>,
    samples: Vec<f32>,
    received_bytes: i64,
    received_when_asked: i64,
    /// How far the source was then ahead of what had come from it.
    pub lead_seconds: f64,
}

impl Input {
    pub fn new(stream: Stream, slot: &Slot<Microphone>) -> Self {
        let samples = Vec::with_capacity(PIECE_FRAMES * stream.port.channels.len());
        let unfinished = Vec::with_capacity(PIECE_FRAMES * frame_bytes(&stream.port));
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

    /// Waits for the server, and returns whether it has brought sound.
    pub fn listen(&mut self, meters: &Meters) -> io::Result<bool> {
        let Stream { port, inbox, period_frames, .. } = &mut self.stream;
        let (received_before, frame_bytes, rate_hz) =
            (self.received_bytes, frame_bytes(port), f64::from(port.rate_hz));
        inbox.receive(true)?;
        while let Some(event) = inbox.next() {
            match event {
                Event::Recorded(bytes) => {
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
                Event::RecordLatency(latency) => {
                    // A monitor is ahead by what its sink has not played yet.
                    self.lead_seconds =
                        frames(port, latency.write_offset - self.received_when_asked) / rate_hz
                            + (latency.source_usec as f64 - latency.sink_usec as f64) * 1e-6;
                }
                Event::Killed => return Err(ErrorKind::NotFound.into()),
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
        let (index, buffer_attr) = (stream.channel, buffer_attr(&stream.port, buffer, true));
        let params = SetRecordStreamBufferAttrParams {
            index,
            buffer_attr,
            adjust_latency: true,
            early_requests: false,
        };
        stream.outbox.command(Tag::Ignored, &Command::SetRecordStreamBufferAttr(params))
    }
}

pub struct Output {
    pub stream: Stream,
    pub slot: Slot<Speaker>,
    piece: Vec<f32>,
    wanted_bytes: usize,
    played_bytes: i64,
    /// The server's index of this stream.
    index: u32,
    /// Whether another program's stream has changed, since this was last cleared.
    pub has_seen_others: bool,
}

/// What the server has said of an output. Its counts are in frames since the start.
pub enum News {
    RanDry { played: f64 },
    Report { written: f64, played: f64, delay_seconds: f64 },
}

impl Output {
    pub fn new(stream: Stream, slot: &Slot<Speaker>, index: u32, wanted_bytes: u32) -> Self {
        let piece = vec![0.0; PIECE_FRAMES * stream.port.channels.len()];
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

    /// Running dry is the news that matters more.
    pub fn listen(&mut self, may_wait: bool, meters: &Meters) -> io::Result<Option<News>> {
        let Stream { port, inbox, period_frames, .. } = &mut self.stream;
        inbox.receive(may_wait)?;
        let mut news = None;
        while let Some(event) = inbox.next() {
            match event {
                Event::Request { bytes } => {
                    self.wanted_bytes = self.wanted_bytes.saturating_add(bytes)
                }
                Event::Underflow { played_bytes } => {
                    news = Some(News::RanDry { played: frames(port, played_bytes) })
                }
                Event::NewPeriod { bytes } => {
                    *period_frames = period_frames.max(frames(port, bytes.into()))
                }
                Event::PlaybackLatency(latency) => {
                    let (written, played) =
                        (frames(port, latency.write_offset), frames(port, latency.read_offset));
                    let delay_seconds = (written - played).max(0.0) / f64::from(port.rate_hz)
                        + latency.sink_usec as f64 * 1e-6;
                    if std::mem::replace(&mut self.played_bytes, latency.read_offset)
                        != latency.read_offset
                    {
                        meters.output.beat(Duration::from_secs_f64(delay_seconds));
                    }
                    news = news.or(Some(News::Report { written, played, delay_seconds }));
                }
                Event::StreamChanged { index } => self.has_seen_others |= index != Some(self.index),
                Event::Killed => return Err(ErrorKind::NotFound.into()),
                _ => {}
            }
        }
        Ok(news)
    }

    /// Filters a piece, and sends all of it but the frames to `skip`.
    pub fn play(&mut self, frames: usize, skip: usize, now: Duration) -> io::Result<()> {
        let channels = self.stream.port.channels.len();
        let piece = &mut self.piece[..frames * channels];
        self.slot.with(|speaker| speaker.play(piece, now));
        if skip < frames {
            self.stream.outbox.sound(self.stream.channel, &piece[skip * channels..])
        } else {
            Ok(())
        }
    }

    pub fn play_what_is_wanted(&mut self, now: Duration) -> io::Result<()> {
        let frame_bytes = frame_bytes(&self.stream.port);
        while let frames @ 1.. = (self.wanted_bytes / frame_bytes).min(PIECE_FRAMES) {
            self.play(frames, 0, now)?;
            self.wanted_bytes -= frames * frame_bytes;
        }
        Ok(())
    }

    pub fn pad(&mut self, frames: usize) -> io::Result<()> {
        self.piece.fill(0.0);
        (0..frames).step_by(PIECE_FRAMES).try_for_each(|start| {
            let samples = PIECE_FRAMES.min(frames - start) * self.stream.port.channels.len();
            self.stream.outbox.sound(self.stream.channel, &self.piece[..samples])
        })
    }

    pub fn ask_for_report(&mut self) -> io::Result<()> {
        self.stream
            .outbox
            .command(Tag::PlaybackLatency, &Command::GetPlaybackLatency(self.stream.about()))
    }

    pub fn widen(&mut self, buffer: Buffer, in_step: bool) -> io::Result<()> {
        let stream = &mut self.stream;
        stream.period_frames = stream.period_frames.max(buffer.frames.into());
        let (index, buffer_attr) = (stream.channel, buffer_attr(&stream.port, buffer, in_step));
        let params = SetPlaybackStreamBufferAttrParams {
            index,
            buffer_attr,
            adjust_latency: false,
            early_requests: true,
        };
        stream.outbox.command(Tag::Ignored, &Command::SetPlaybackStreamBufferAttr(params))
    }
}
