//! Decoding a compressed track to frames of one rate, channel count and encoding.

use super::codec::TrackCodec;
use super::edits::{Edit, EditList};
use super::mp3::Mp3Check;
use super::packets::{Ending, Packets, turns_stereo};
use super::track::{CodedTrack, demultiplex, tagged};
use super::{layout, quirks};
use crate::audio::flac::Checksum;
use crate::audio::info::{Decoded, Decoder, Unsupported};
use crate::audio::runs::Runs;
use crate::audio::{Container, Flaw, Info, Length, Source};
use crate::parallel::TaskQueue;
use anyhow::{Result, bail};

/// The frames in an ALAC packet. FFmpeg's CAF counts a short last packet as a whole one.
const CAF_PACKET_FRAMES: u64 = 4096;

pub struct Compressed {
    packets: Packets,
    container: Container,
    info: Info,
    tasks: TaskQueue,
    stream: ChainedStream,
    edits: Option<EditList>,
    mp3: Option<Mp3Check>,
    /// The most recently decoded frames, from which the edits are cut.
    at_hand: Vec<u8>,
    frames_given: u64,
    flaw: Option<Flaw>,
}

/// One stream of a chain. Only Ogg has several.
struct ChainedStream {
    runs: Runs,
    checksum: Option<Checksum>,
    frames: u64,
}

impl ChainedStream {
    fn new(track: &CodedTrack, info: Info, tasks: TaskQueue) -> Self {
        let codec = TrackCodec { params: track.params.clone(), info };
        // Samples converted to an earlier stream's format no longer match their MD5 sum.
        let is_as_coded = track.info.spec.channels == info.spec.channels
            && track.info.encoding.bytes() <= info.encoding.bytes();
        let checksum = track.flac_checksum().filter(|_| is_as_coded);
        Self { runs: Runs::new(codec, info.spec.channels, tasks), checksum, frames: 0 }
    }
}

impl Compressed {
    pub fn new(mut source: Source, container: Container) -> Result<(Self, Info)> {
        if container == Container::Caf {
            quirks::drop_caf_padding(&mut source)?;
        }
        let stated_mask = layout::speaker_mask(&mut source, container)?;
        let twin = source.duplicate();
        let (source, mp3) = match container {
            Container::Mp3 => {
                let (source, check) = Mp3Check::new(source);
                (source, Some(check))
            }
            _ => (source, None),
        };
        let mut packets = Packets::new(source, container)?;
        let (track, mut info, mut edits) = (&packets.track, packets.track.info, None);
        let fits =
            |mask: &u32| info.spec.channels > 2 && mask.count_ones() as usize == info.spec.channels;
        info.spec.speaker_mask = info.spec.speaker_mask.or(stated_mask.filter(fits));
        if let (Container::Ogg, Some(file)) = (container, &twin) {
            info.length = ogg_length(file).unwrap_or(info.length);
        }
        match (container, twin) {
            (Container::Mp4, Some(mut file)) => {
                edits = EditList::read(&mut file, track.id, info.spec.rate_hz)?;
                if track.is_aac() && !edits.as_ref().is_some_and(EditList::skips_the_start) {
                    edits = tagged(&mut *packets.format, EditList::from_itunes_tag).or(edits);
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
        let reader = Self {
            stream: ChainedStream::new(&packets.track, info, TaskQueue::default()),
            packets,
            container,
            info,
            tasks: TaskQueue::default(),
            edits,
            mp3,
            at_hand: Vec::new(),
            frames_given: 0,
            flaw: None,
        };
        Ok((reader, info))
    }

    fn next_frames(&mut self, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let seconds = self.frames_given as f64 / f64::from(self.info.spec.rate_hz);
        let ChainedStream { runs, checksum, frames } = &mut self.stream;
        let has_more = runs.next(|| self.packets.next(), bytes);
        if let Some(check) = &mut self.mp3
            && check.needs_ffmpeg()?
        {
            bail!(Unsupported("it is MP3 with blocks that only FFmpeg decodes".into()));
        }
        if has_more.map_err(|failure| failure.at(seconds))? {
            checksum.iter_mut().for_each(|sum| sum.add_encoded(self.info.encoding, bytes));
            *frames += (bytes.len() / self.info.frame_bytes()) as u64;
            return Ok(Decoded::More);
        }
        match self.packets.ending.take() {
            Some(Ending::Failed(failure)) => Err(failure.at(seconds)),
            Some(Ending::Chained) => {
                self.end(false)?;
                self.packets.follow_chain()?;
                self.stream =
                    ChainedStream::new(&self.packets.track, self.info, self.tasks.clone());
                Ok(Decoded::More)
            }
            ending => self.end(matches!(ending, Some(Ending::Abrupt))),
        }
    }

    /// Checks the length and checksum of the stream that has just ended, and records any flaw.
    fn end(&mut self, abrupt: bool) -> Result<Decoded> {
        let slack = if self.container == Container::Caf { CAF_PACKET_FRAMES - 1 } else { 0 };
        let (length, frames) = match self.edits {
            Some(_) => (self.info.length, self.frames_given),
            None => (self.packets.track.info.length, self.stream.frames),
        };
        let short = match self.container {
            Container::Ogg => abrupt,
            _ => length.expected_frames().is_some_and(|expected| frames + slack < expected),
        };
        self.stream.checksum.as_ref().filter(|_| !short).map_or(Ok(()), Checksum::check)?;
        // MP3 has no frame numbers, so a shortfall may be a gap in it.
        let has_gap = self.packets.starts_late || self.container == Container::Mp3;
        let short = short || self.mp3.as_ref().is_some_and(Mp3Check::lacks_frames);
        let flaw = short.then_some(if has_gap { Flaw::Incomplete } else { Flaw::Truncated });
        let is_mixed = self.packets.channels != [self.info.spec.channels; 2];
        self.flaw = flaw.or(self.flaw).or(is_mixed.then_some(Flaw::MixedChannels));
        Ok(Decoded::End(self.flaw))
    }

    fn next_edit(&mut self, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let frame_bytes = self.info.frame_bytes();
        let at_hand =
            self.stream.frames - (self.at_hand.len() / frame_bytes) as u64..self.stream.frames;
        match self.edits.as_mut().and_then(|edits| edits.take(at_hand.clone())) {
            Some(Edit::Silence { frames }) => bytes.resize(frames as usize * frame_bytes, 0),
            Some(Edit::Play(range)) if range.is_empty() => {}
            Some(Edit::Play(range)) if range == at_hand => std::mem::swap(bytes, &mut self.at_hand),
            Some(Edit::Play(range)) => {
                let [start, end] =
                    [range.start, range.end].map(|frame| (frame - at_hand.start) as usize);
                bytes.extend(&self.at_hand[start * frame_bytes..end * frame_bytes]);
            }
            None if self.edits.as_ref().is_some_and(EditList::is_done) => {
                return Ok(Decoded::End(self.flaw));
            }
            None => {
                let mut frames = std::mem::take(&mut self.at_hand);
                frames.clear();
                let step = self.next_frames(&mut frames);
                self.at_hand = frames;
                return step;
            }
        }
        Ok(Decoded::More)
    }
}

impl Decoder for Compressed {
    fn share_work(&mut self, tasks: TaskQueue) {
        self.stream.runs.share_work(tasks.clone());
        self.tasks = tasks;
    }

    fn streams(&self) -> usize {
        self.packets.track.count
    }

    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let step =
            if self.edits.is_some() { self.next_edit(bytes) } else { self.next_frames(bytes) };
        self.frames_given += (bytes.len() / self.info.frame_bytes()) as u64;
        step
    }
}

/// Reads an Ogg file's length from its last page, which the pipe of checked pages cannot seek to.
fn ogg_length(file: &Source) -> Option<Length> {
    let mut format = demultiplex(file.duplicate()?).ok()?;
    Some(CodedTrack::new(&mut *format, Container::Ogg, false, &[]).ok()?.info.length)
}
