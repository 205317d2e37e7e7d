//! The recording stream and the playing one, as the audio thread has them.
//!
//! Each has a connection of its own, as PipeWire holds recorded sound back from a client for which
//! it has any other message.

use super::wire::{ServerEvent, Wire, period_bytes};
use crate::live::path::{Meters, PIECE_FRAMES};
use crate::live::system::server::Connection;
use crate::live::system::{DeviceConfig, Side};
use pulseaudio::protocol::{Command, CorkStreamParams, LatencyParams};
use std::io;
use std::time::{Duration, UNIX_EPOCH};

const REPORT_SECONDS: f64 = 0.05;

pub type Ends = (RecordStream, PlaybackStream);

pub fn frame_bytes(config: &DeviceConfig) -> usize {
    config.channels.len() * size_of::<f32>()
}

/// The connection and state that recording and playback streams have in common.
pub struct ServerStream {
    pub config: DeviceConfig,
    channel: u32,
    pub wire: Wire,
    /// What the stream's device delivers or consumes at a time.
    pub period_seconds: f64,
}

impl ServerStream {
    pub fn new(
        connection: Connection,
        config: &DeviceConfig,
        channel: u32,
        period_bytes: u32,
    ) -> io::Result<Self> {
        // The session watches for a server that hangs, and then closes the socket.
        let wire = Wire::new(connection, None)?;
        let period_seconds = seconds(config, period_bytes.into());
        Ok(Self { config: config.clone(), channel, wire, period_seconds })
    }

    /// Pauses the stream if `cork` is true, and otherwise starts it, with the next packets sent.
    pub fn cork(&mut self, cork: bool) -> io::Result<()> {
        let params = CorkStreamParams { channel: self.channel, cork };
        let command = match self.config.device.side {
            Side::Input => Command::CorkRecordStream(params),
            Side::Output => Command::CorkPlaybackStream(params),
        };
        self.wire.command(&command)
    }

    /// As `cork`, but without waiting for other packets.
    pub fn cork_now(&mut self, cork: bool) -> io::Result<()> {
        self.cork(cork).and_then(|()| self.wire.send())
    }

    fn latency_params(&self) -> LatencyParams {
        LatencyParams { channel: self.channel, now: UNIX_EPOCH }
    }
}

fn frames(config: &DeviceConfig, bytes: i64) -> f64 {
    (bytes / frame_bytes(config) as i64) as f64
}

fn seconds(config: &DeviceConfig, bytes: i64) -> f64 {
    frames(config, bytes) / f64::from(config.rate_hz)
}

pub struct RecordStream {
    pub stream: ServerStream,
    /// A packet may end in the middle of a frame.
    unfinished: Vec<u8>,
    samples: Vec<f32>,
    received_bytes: i64,
    received_when_asked: i64,
    /// How far the source was ahead of the samples received, at the last latency request. `None`
    /// if it has one clock with the output, as there is then no drift to measure.
    pub lead_seconds: Option<f64>,
}

impl RecordStream {
    pub fn new(stream: ServerStream, has_one_clock: bool) -> Self {
        Self {
            unfinished: Vec::with_capacity(PIECE_FRAMES * frame_bytes(&stream.config)),
            samples: Vec::with_capacity(PIECE_FRAMES * stream.config.channels.len()),
            stream,
            received_bytes: 0,
            received_when_asked: 0,
            lead_seconds: (!has_one_clock).then_some(0.0),
        }
    }

    /// Waits for packets, and passes their samples to `capture`. Returns whether any came.
    pub fn listen(&mut self, meters: &Meters, mut capture: impl FnMut(&[f32])) -> io::Result<bool> {
        let ServerStream { config, wire, period_seconds, .. } = &mut self.stream;
        let received_before = self.received_bytes;
        let frame_bytes = frame_bytes(config);
        wire.receive(true, |event| match event {
            ServerEvent::Recorded(bytes) => {
                self.received_bytes += bytes.len() as i64;
                for bytes in bytes.chunks((PIECE_FRAMES - 1) * frame_bytes) {
                    self.unfinished.extend(bytes);
                    let whole = self.unfinished.len() / frame_bytes * frame_bytes;
                    self.samples.clear();
                    let raw = self.unfinished[..whole].as_chunks().0;
                    self.samples.extend(raw.iter().copied().map(f32::from_le_bytes));
                    self.unfinished.drain(..whole);
                    capture(&self.samples);
                }
                meters.input.beat(Duration::from_secs_f64(*period_seconds));
            }
            ServerEvent::RecordLatency(latency) => {
                // A monitor is ahead by what its sink has not played yet.
                let unplayed_us = latency.sink_usec as f64 - latency.source_usec as f64;
                let unreceived_bytes = latency.write_offset - self.received_when_asked;
                self.lead_seconds = Some(seconds(config, unreceived_bytes) - unplayed_us * 1e-6);
            }
            _ => {}
        })?;
        Ok(self.received_bytes > received_before)
    }

    pub fn ask_for_report(&mut self) -> io::Result<()> {
        self.received_when_asked = self.received_bytes;
        let question = Command::GetRecordLatency(self.stream.latency_params());
        self.stream.wire.command(&question)
    }
}

pub struct PlaybackStream {
    pub stream: ServerStream,
    wanted_bytes: usize,
    played_bytes: i64,
    written_bytes: i64,
    /// What had been written when it was last paused.
    earlier_bytes: i64,
    /// The server's index of this stream.
    pub index: u32,
    /// When the last report was asked for, in seconds.
    pub asked_at: f64,
    /// Whether a relay has started it, since it was opened or paused.
    pub has_begun: bool,
}

/// An underrun or a latency report for the playback stream. `played` is the frames since its start.
pub enum PlaybackEvent {
    Underrun { played: f64 },
    Report { played: f64, delay_seconds: f64 },
}

impl PlaybackStream {
    pub fn new(stream: ServerStream, index: u32, wanted_bytes: u32) -> Self {
        Self {
            stream,
            wanted_bytes: wanted_bytes as usize,
            played_bytes: 0,
            written_bytes: 0,
            earlier_bytes: 0,
            index,
            asked_at: 0.0,
            has_begun: false,
        }
    }

    /// Pauses the stream. Its frames are then counted from 0 again.
    pub fn pause(&mut self) -> io::Result<()> {
        self.earlier_bytes = self.written_bytes;
        self.has_begun = false;
        self.stream.cork_now(true)
    }

    /// Reads the server's packets. Of the events in them, an underrun wins over a latency report.
    pub fn listen(&mut self, may_wait: bool, meters: &Meters) -> io::Result<Option<PlaybackEvent>> {
        let ServerStream { config, wire, period_seconds, .. } = &mut self.stream;
        let mut latest = None;
        wire.receive(may_wait, |event| match event {
            ServerEvent::Request(request) => {
                self.wanted_bytes = self.wanted_bytes.saturating_add(request.length as usize)
            }
            ServerEvent::Underflow(underflow) if underflow.offset >= self.earlier_bytes => {
                let played = frames(config, underflow.offset - self.earlier_bytes);
                latest = Some(PlaybackEvent::Underrun { played });
            }
            ServerEvent::BufferChanged(new) => {
                let bytes = period_bytes(new.buffer_attr);
                *period_seconds = period_seconds.max(seconds(config, bytes.into()));
            }
            ServerEvent::PlaybackLatency(latency) => {
                let (written, played) = (latency.write_offset, latency.read_offset);
                let delay_seconds =
                    seconds(config, written - played).max(0.0) + latency.sink_usec as f64 * 1e-6;
                if std::mem::replace(&mut self.played_bytes, played) != played {
                    meters.output.beat(Duration::from_secs_f64(delay_seconds));
                }
                let played = frames(config, played - self.earlier_bytes);
                latest.get_or_insert(PlaybackEvent::Report { played, delay_seconds });
            }
            _ => {}
        })?;
        Ok(latest)
    }

    /// Takes up to `most` of the frames that the server has asked for.
    pub fn take_wanted_frames(&mut self, most: usize) -> usize {
        let frame_bytes = frame_bytes(&self.stream.config);
        let frames = (self.wanted_bytes / frame_bytes).min(most);
        self.wanted_bytes -= frames * frame_bytes;
        frames
    }

    pub fn write(&mut self, samples: &[f32]) -> io::Result<()> {
        self.written_bytes += size_of_val(samples) as i64;
        self.stream.wire.sound(self.stream.channel, samples)
    }

    /// Sends what has been written. Returns whether it was time to ask for a report too.
    pub fn send(&mut self, now: f64) -> io::Result<bool> {
        let asks = now >= self.asked_at + REPORT_SECONDS;
        if asks {
            self.asked_at = now;
            let question = Command::GetPlaybackLatency(self.stream.latency_params());
            self.stream.wire.command(&question)?;
        }
        self.stream.wire.send().map(|()| asks)
    }
}
