//! Reading a track's packets in order, correcting their trims and detecting gaps between them.

use super::mp3::{self, Mp3Check};
use super::ogg::{self, Timeline};
use super::track::{CodedTrack, demultiplex};
use crate::audio::edits::enabled_tracks;
use crate::audio::{Container, DAMAGED, Flaw, Source, Unsupported};
use anyhow::{Context, Result};
use std::io::ErrorKind;
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

/// The frames in an ALAC packet. FFmpeg's CAF counts a short last packet as a whole one.
const CAF_PACKET_FRAMES: u64 = 4096;

pub struct Packets {
    pub format: Box<dyn FormatReader>,
    pub track: CodedTrack,
    container: Container,
    timeline: Option<Timeline>,
    pub mp3: Option<Mp3Check>,
    /// Where the last packet ended. Symphonia skips damaged ones silently.
    next_timestamp: Option<i64>,
    starts_late: bool,
    /// The fewest channels that a packet has had, and the most.
    pub channels: [usize; 2],
    /// Why `next` has last returned `None`.
    pub ending: Ending,
}

#[derive(PartialEq, Eq)]
pub enum Ending {
    Proper,
    Abrupt,
    /// Another stream follows, as only in Ogg.
    Chained,
}

impl Packets {
    pub fn new(mut source: Source, container: Container) -> Result<Self> {
        let enabled =
            if container == Container::Mp4 { enabled_tracks(&mut source)? } else { Vec::new() };
        let timeline = (container == Container::Ogg).then(|| ogg::check_pages(&mut source));
        let mp3 = (container == Container::Mp3).then(|| Mp3Check::new(&mut source));
        let refusal = |cause: anyhow::Error| match container {
            Container::Mp3 | Container::Ogg => cause,
            // The others hold so many codecs, in so many ways, that a refusal is no sign of damage.
            _ => Unsupported(cause.to_string()).into(),
        };
        let mut format = demultiplex(source).map_err(refusal)?;
        let track = CodedTrack::new(&mut *format, container, &enabled).map_err(refusal)?;
        Ok(Self {
            channels: [track.info.spec.channels; 2],
            format,
            track,
            container,
            timeline,
            mp3,
            next_timestamp: None,
            starts_late: false,
            ending: Ending::Proper,
        })
    }

    /// Goes on to the next stream of a chain.
    pub fn follow_chain(&mut self) -> Result<()> {
        self.track = CodedTrack::new(&mut *self.format, self.container, &[])?;
        self.next_timestamp = None;
        self.starts_late = false;
        Ok(())
    }

    pub fn next(&mut self) -> Result<Option<Packet>> {
        self.ending = loop {
            break match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.track.id => continue,
                Ok(Some(packet)) => return self.placed(packet).map(Some),
                Ok(None) => Ending::Proper,
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    Ending::Abrupt
                }
                Err(Error::ResetRequired) => Ending::Chained,
                Err(error) => return Err(error).context(DAMAGED),
            };
        };
        Ok(None)
    }

    /// What is missing from the stream that has just ended, after giving this many `frames`.
    pub fn shortfall(&self, frames: u64) -> Option<Flaw> {
        let lacks = |slack| self.track.info.length.expected_frames() > Some(frames + slack);
        let is_short = match self.container {
            Container::Ogg => self.ending == Ending::Abrupt,
            Container::Caf => lacks(CAF_PACKET_FRAMES - 1),
            _ => lacks(0) || self.mp3.as_ref().is_some_and(Mp3Check::lacks_frames),
        };
        // MP3 has no frame numbers, so a shortfall may be a gap in it.
        let is_at_end = !self.starts_late && self.mp3.is_none();
        is_short.then_some(if is_at_end { Flaw::Truncated } else { Flaw::Incomplete })
    }

    /// Corrects the packet's trim and duration. Fails if sound is missing before it.
    fn placed(&mut self, mut packet: Packet) -> Result<Packet> {
        let track = &self.track;
        let start = packet.pts.get();
        let end = match &self.timeline {
            Some(timeline) => timeline.place(&mut packet, self.next_timestamp),
            None if self.next_timestamp.is_some_and(|due| start > due) => None,
            None => Some(start.saturating_add(packet.block_dur().get() as i64)),
        };
        self.starts_late |= self.next_timestamp.is_none() && start > 0;
        self.next_timestamp = Some(end.ok_or(DAMAGED)?);
        let mut channels = track.info.spec.channels;
        if self.container == Container::Mp3 {
            channels = mp3::channels(&packet.data);
            // Symphonia drops all that lies past an MP3's stated or guessed length. But more may be
            // there, as when files are joined.
            let frames = track.info.length.expected_frames();
            if frames.is_none_or(|end| start >= end.saturating_add(track.padding_frames) as i64) {
                packet.trim_end = Duration::ZERO;
            }
        } else if self.container == Container::Mp4 {
            // Runs are cut by packet duration, and MP4's timescale need not be the sample rate.
            packet.dur = Duration::new(track.packet_frames);
        }
        self.channels = [self.channels[0].min(channels), self.channels[1].max(channels)];
        Ok(packet)
    }
}

/// Whether a file that starts in mono has stereo further on. Nothing is decoded to find out.
pub fn turns_stereo(file: Source, container: Container) -> Result<bool> {
    let mut packets = Packets::new(file, container)?;
    while packets.channels[1] == 1 {
        match packets.next() {
            Ok(Some(_)) => {}
            Ok(None) if packets.ending == Ending::Chained => packets.follow_chain()?,
            _ => break,
        }
    }
    Ok(packets.channels[1] == 2)
}
