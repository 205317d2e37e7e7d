//! Reading a track's packets in order, correcting their trims and detecting gaps between them.

use super::codec::mp3_channels;
use super::ogg::{self, Timeline};
use super::track::{CodedTrack, demultiplex};
use crate::audio::info::Unsupported;
use crate::audio::mp4_boxes::enabled_tracks;
use crate::audio::runs::Undecodable;
use crate::audio::{Container, Source};
use anyhow::Result;
use std::io::ErrorKind;
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

pub struct Packets {
    pub format: Box<dyn FormatReader>,
    pub track: CodedTrack,
    container: Container,
    is_pipe: bool,
    timeline: Option<Timeline>,
    /// The latest timestamp that the next packet may have. Symphonia skips damaged ones silently.
    next_timestamp: Option<i64>,
    pub starts_late: bool,
    /// The fewest channels that a packet has had, and the most.
    pub channels: [usize; 2],
    /// Why the packets have ended, once `next` has returned `None`.
    pub ending: Option<Ending>,
}

pub enum Ending {
    Proper,
    Abrupt,
    /// Another stream follows, as only in Ogg.
    Chained,
    Failed(Undecodable),
}

impl Packets {
    pub fn new(mut source: Source, container: Container) -> Result<Self> {
        let enabled =
            if container == Container::Mp4 { enabled_tracks(&mut source)? } else { Vec::new() };
        let is_pipe = source.total_bytes().is_none();
        let (source, timeline) = if container == Container::Ogg {
            let (pages, timeline) = ogg::checked(source);
            (pages, Some(timeline))
        } else {
            (source, None)
        };
        // These hold so many codecs, in so many ways, that a refusal is no sign of damage.
        let is_varied = !matches!(container, Container::Mp3 | Container::Ogg);
        let refusal = |cause: anyhow::Error| {
            if is_varied { Unsupported(cause.to_string()).into() } else { cause }
        };
        let mut format = demultiplex(source).map_err(refusal)?;
        let track = CodedTrack::new(&mut *format, container, is_pipe, &enabled).map_err(refusal)?;
        Ok(Self {
            channels: [track.info.spec.channels; 2],
            format,
            track,
            container,
            is_pipe,
            timeline,
            next_timestamp: None,
            starts_late: false,
            ending: None,
        })
    }

    /// Goes on to the next stream of a chain.
    pub fn follow_chain(&mut self) -> Result<()> {
        self.track = CodedTrack::new(&mut *self.format, self.container, self.is_pipe, &[])?;
        self.timeline.iter_mut().for_each(Timeline::restart);
        (self.next_timestamp, self.starts_late, self.ending) = (None, false, None);
        Ok(())
    }

    pub fn next(&mut self) -> Option<Packet> {
        self.ending = Some(loop {
            break match self.format.next_packet() {
                Ok(Some(packet)) if packet.track_id != self.track.id => continue,
                Ok(Some(mut packet)) => match self.place(&mut packet) {
                    true => return Some(packet),
                    false => Ending::Failed(Undecodable::Damage(None)),
                },
                Ok(None) => Ending::Proper,
                Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                    Ending::Abrupt
                }
                Err(Error::ResetRequired) => Ending::Chained,
                Err(error) => Ending::Failed(error.into()),
            };
        });
        None
    }

    /// Corrects the packet's trim and duration. Returns false if sound is missing before it.
    fn place(&mut self, packet: &mut Packet) -> bool {
        let (track, start) = (&self.track, packet.pts.get());
        let follows_on = match &mut self.timeline {
            Some(timeline) => timeline.place(packet),
            None => self.next_timestamp.is_none_or(|expected| start <= expected),
        };
        self.starts_late |= self.next_timestamp.is_none() && start > 0;
        self.next_timestamp = Some(start.saturating_add(packet.block_dur().get() as i64));
        let mut channels = track.info.spec.channels;
        if self.container == Container::Mp3 {
            channels = mp3_channels(packet);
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
        follows_on
    }
}

/// Whether a file that starts in mono has stereo further on. Nothing is decoded to find out.
pub fn turns_stereo(file: Source, container: Container) -> Result<bool> {
    let mut packets = Packets::new(file, container)?;
    while packets.channels[1] == 1 {
        match packets.next() {
            Some(_) => {}
            None if matches!(packets.ending, Some(Ending::Chained)) => packets.follow_chain()?,
            None => break,
        }
    }
    Ok(packets.channels[1] == 2)
}
