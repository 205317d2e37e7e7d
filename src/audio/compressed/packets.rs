//! From a track's packets to the frames that are heard, in one layout.

use super::edits::{Edit, Edits};
use super::ogg::{self, Timeline};
use super::quirks;
use super::track::{Track, demultiplex, make_decoder, tagged};
use crate::audio::info::{Decoder, Step};
use crate::audio::{Container, Flaw, Info, Length, Source};
use anyhow::{Context, Result, ensure};
use std::io::ErrorKind;
use symphonia::core::errors::Error;
use symphonia::core::formats::FormatReader;
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

/// FFmpeg's CAF counts its last ALAC packet as a whole one.
const CAF_PACKET_FRAMES: u64 = 4096;

pub struct Compressed {
    format: Box<dyn FormatReader>,
    container: Container,
    is_pipe: bool,
    info: Info,
    link: Link,
    timeline: Option<Timeline>,
    edits: Option<Edits>,
    /// The latest packet's frames, while edits are cut from them.
    at_hand: Vec<u8>,
    frames_given: u64,
    flaw: Option<Flaw>,
}

/// One stream of a chain. Only Ogg has several.
struct Link {
    track: Track,
    /// Where the next packet must start. Symphonia skips damaged ones without a word.
    next_timestamp: Option<i64>,
    starts_late: bool,
    frames: u64,
}

impl From<Track> for Link {
    fn from(track: Track) -> Self {
        Self { track, next_timestamp: None, starts_late: false, frames: 0 }
    }
}

impl Compressed {
    pub fn new(mut source: Source, container: Container) -> Result<(Self, Info)> {
        if container == Container::Caf {
            quirks::drop_caf_padding(&mut source)?;
        }
        let (is_pipe, twin) = (source.total_bytes().is_none(), source.duplicate());
        let mut timeline = None;
        if container == Container::Ogg {
            let (pages, own) = ogg::checked(source);
            (source, timeline) = (pages, Some(own));
        }
        let mut format = demultiplex(source)?;
        let track = Track::new(&mut *format, container, is_pipe)?;
        let (mut info, mut edits) = (track.info, None);
        if let (Container::Ogg, Some(file)) = (container, &twin) {
            info.length = ogg_length(file).unwrap_or(info.length);
        }
        match (container, twin) {
            (Container::Mp4, Some(mut file)) => {
                edits = Edits::read(&mut file, track.id, info.spec.rate_hz)?;
                if track.is_aac() && !edits.as_ref().is_some_and(Edits::skips_the_start) {
                    edits = tagged(&mut *format, Edits::from_itunes_tag).or(edits);
                }
            }
            (Container::Mp3 | Container::Ogg, Some(file)) if info.spec.channels == 1 => {
                info.spec.channels += usize::from(turns_stereo(file, container)?);
            }
            _ => {}
        }
        if let Some(edits) = &edits {
            info.length =
                edits.frames().map_or(Length::Unknown, |frames| Length::Claimed { frames });
        }
        let (link, at_hand) = (track.into(), Vec::new());
        Ok((
            Self {
                format,
                container,
                is_pipe,
                info,
                link,
                timeline,
                edits,
                at_hand,
                frames_given: 0,
                flaw: None,
            },
            info,
        ))
    }

    fn seconds(&self) -> f64 {
        self.frames_given as f64 / f64::from(self.info.spec.rate_hz)
    }

    fn next_packet(&mut self, bytes: &mut Vec<u8>) -> Result<Step> {
        match self.format.next_packet() {
            Ok(Some(packet)) if packet.track_id == self.link.track.id => {
                self.decode(packet, bytes)?
            }
            Ok(Some(_)) => {}
            Ok(None) => return self.end(false),
            Err(Error::IoError(error)) if error.kind() == ErrorKind::UnexpectedEof => {
                return self.end(true);
            }
            Err(Error::ResetRequired) => {
                self.end(false)?;
                self.timeline.iter_mut().for_each(Timeline::restart);
                self.link = Track::new(&mut *self.format, self.container, self.is_pipe)?.into();
            }
            Err(error) => {
                return Err(error).context(format!("it is damaged at {:.2} s", self.seconds()));
            }
        }
        Ok(Step::More)
    }

    fn decode(&mut self, mut packet: Packet, bytes: &mut Vec<u8>) -> Result<()> {
        let seconds = self.seconds();
        let damaged = || format!("it is damaged at {seconds:.2} s");
        let (Link { track, .. }, start) = (&self.link, packet.pts.get());
        let follows_on = match &mut self.timeline {
            Some(timeline) => timeline.place(&mut packet),
            None => self.link.next_timestamp.is_none_or(|expected| start <= expected),
        };
        ensure!(follows_on, damaged());
        let ticks = packet.dur.get() + packet.trim_start.get() + packet.trim_end.get();
        // Symphonia drops all that lies past an MP3's stated or guessed length. But more may be
        // there, as when files are joined.
        let padded_end = track
            .info
            .length
            .expected_frames()
            .map(|frames| frames.saturating_add(track.padding_frames));
        if self.container == Container::Mp3 && padded_end.is_none_or(|end| start >= end as i64) {
            packet.trim_end = Duration::ZERO;
        }
        let link = &mut self.link;
        link.starts_late |= link.next_timestamp.is_none() && start > 0;
        link.next_timestamp = Some(start.saturating_add(ticks as i64));

        let decoder = &mut link.track.decoder;
        if let Err(error) = decoder.decode(&packet) {
            // An MP3 decoder keeps to the rate and channels of its first frame.
            let mut fresh = make_decoder(decoder.codec_params())?;
            let before = decoder.last_decoded().spec().clone();
            let changed = self.container == Container::Mp3
                && fresh.decode(&packet).is_ok_and(|audio| *audio.spec() != before);
            if !changed {
                return Err(error).with_context(damaged);
            }
            *decoder = fresh;
        }
        let (audio, spec) = (decoder.last_decoded(), self.info.spec);
        ensure!(audio.spec().rate() == spec.rate_hz, "its rate changes at {seconds:.2} s");
        link.frames += audio.frames() as u64;
        if audio.num_planes() != spec.channels {
            ensure!(
                audio.num_planes() + spec.channels == 3,
                "its channels change at {seconds:.2} s"
            );
            self.flaw = self.flaw.or(Some(Flaw::MixedChannels));
            let mut samples = Vec::<f32>::new();
            audio.copy_to_vec_interleaved(&mut samples);
            for frame in samples.chunks(audio.num_planes()) {
                let mean = frame.iter().sum::<f32>() / frame.len() as f32;
                (0..spec.channels).for_each(|_| match self.info.encoding.bytes() {
                    4 => bytes.extend(mean.to_le_bytes()),
                    _ => bytes.extend(f64::from(mean).to_le_bytes()),
                });
            }
            return Ok(());
        }
        match self.info.encoding.bytes() {
            4 => audio.copy_bytes_to_vec_interleaved_as::<f32>(bytes),
            _ => audio.copy_bytes_to_vec_interleaved_as::<f64>(bytes),
        }
        if cfg!(target_endian = "big") {
            bytes.chunks_mut(self.info.encoding.bytes()).for_each(<[u8]>::reverse);
        }
        Ok(())
    }

    /// Checks the link that has ended.
    fn end(&mut self, abrupt: bool) -> Result<Step> {
        let slack = if self.container == Container::Caf { CAF_PACKET_FRAMES - 1 } else { 0 };
        let (length, frames) = match self.edits {
            Some(_) => (self.info.length, self.frames_given),
            None => (self.link.track.info.length, self.link.frames),
        };
        let short = match length.expected_frames() {
            _ if self.container == Container::Ogg => abrupt,
            Some(expected) => frames + slack < expected,
            None => false,
        };
        ensure!(
            short || self.link.track.decoder.finalize().verify_ok != Some(false),
            "it is damaged: its checksum is wrong"
        );
        // MP3 has no frame numbers, so a gap in it shows only as a shortfall.
        let has_gap = self.link.starts_late || self.container == Container::Mp3;
        let flaw = short.then_some(if has_gap { Flaw::Incomplete } else { Flaw::Truncated });
        self.flaw = flaw.or(self.flaw);
        Ok(Step::End(self.flaw))
    }

    fn next_edit(&mut self, bytes: &mut Vec<u8>) -> Result<Step> {
        let frame_bytes = self.info.frame_bytes();
        let first = self.link.frames - (self.at_hand.len() / frame_bytes) as u64;
        match self.edits.as_mut().and_then(|edits| edits.take(first..self.link.frames)) {
            Some(Edit::Silence { frames }) => bytes.resize(frames as usize * frame_bytes, 0),
            Some(Edit::Play(range)) if range.is_empty() => {}
            Some(Edit::Play(range)) => {
                let [start, end] = [range.start, range.end].map(|frame| (frame - first) as usize);
                bytes.extend(&self.at_hand[start * frame_bytes..end * frame_bytes]);
            }
            None if self.edits.as_ref().is_some_and(Edits::is_done) => {
                return Ok(Step::End(self.flaw));
            }
            None => {
                let mut packet = std::mem::take(&mut self.at_hand);
                packet.clear();
                let step = self.next_packet(&mut packet);
                self.at_hand = packet;
                return step;
            }
        }
        Ok(Step::More)
    }
}

impl Decoder for Compressed {
    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> Result<Step> {
        let step =
            if self.edits.is_some() { self.next_edit(bytes) } else { self.next_packet(bytes) };
        self.frames_given += (bytes.len() / self.info.frame_bytes()) as u64;
        step
    }
}

/// Only the last page has it, and checked pages come as a pipe.
fn ogg_length(file: &Source) -> Option<Length> {
    let mut format = demultiplex(file.duplicate()?).ok()?;
    Some(Track::new(&mut *format, Container::Ogg, false).ok()?.info.length)
}

/// Whether a file that starts in mono has stereo further on. Nothing is decoded to find out.
fn turns_stereo(file: Source, container: Container) -> Result<bool> {
    const MP3_MONO_MODE: u8 = 3;
    let mut format = demultiplex(file)?;
    loop {
        let is_stereo = match format.next_packet() {
            Ok(Some(packet)) => {
                container == Container::Mp3
                    && packet.data.get(3).is_some_and(|modes| modes >> 6 != MP3_MONO_MODE)
            }
            Err(Error::ResetRequired) => {
                Track::new(&mut *format, container, false)?.info.spec.channels == 2
            }
            Ok(None) | Err(_) => return Ok(false),
        };
        if is_stereo {
            return Ok(true);
        }
    }
}
