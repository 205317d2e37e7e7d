//! Decoding a compressed track to frames of one rate, channel count and encoding.

use super::codec::TrackCodec;
use super::layout;
use super::mp3::Mp3Check;
use super::packets::{Ending, Packets, turns_stereo};
use super::track::{CodedTrack, demultiplex, tagged};
use crate::audio::decoder::{Decoded, Decoder, Unsupported};
use crate::audio::edits::EditList;
use crate::audio::flac::Checksum;
use crate::audio::runs::Runs;
use crate::audio::{Container, Flaw, Info, Length, Source, chunks};
use crate::parallel::TaskQueue;
use anyhow::{Result, bail};

/// The frames in an ALAC packet. FFmpeg's CAF counts a short last packet as a whole one.
const CAF_PACKET_FRAMES: u64 = 4096;

pub struct Compressed {
    packets: Packets,
    info: Info,
    tasks: TaskQueue,
    stream: ChainedStream,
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
    /// The `Info` is that of the sound once the edits have been applied to it.
    pub fn new(mut source: Source, container: Container) -> Result<(Self, Info, EditList)> {
        // libsndfile puts a pad byte after the last chunk, which symphonia refuses.
        if container == Container::Caf
            && let Some(last) = chunks::in_caf(&mut source)?.pop()
        {
            source.truncate(last.body.end);
        }
        let stated_mask = layout::speaker_mask(&mut source, container)?;
        let file = source.duplicate();
        let mut packets = Packets::new(source, container)?;
        let mut info = packets.track.info;
        let fits =
            |mask: &u32| info.spec.channels > 2 && mask.count_ones() as usize == info.spec.channels;
        info.spec.speaker_mask = info.spec.speaker_mask.or(stated_mask.filter(fits));
        if let (Container::Ogg, Some(file)) = (container, &file) {
            info.length = ogg_length(file).unwrap_or(info.length);
        }
        let mut edits = EditList::default();
        match (container, file) {
            (Container::Mp4, Some(mut file)) => {
                edits = EditList::read(&mut file, packets.track.id, info.spec.rate_hz)?;
                if packets.track.is_aac() && edits.plays_the_start() {
                    edits =
                        tagged(&mut *packets.format, EditList::from_itunes_tag).unwrap_or(edits);
                }
            }
            (Container::Mp3 | Container::Ogg, Some(file)) if info.spec.channels == 1 => {
                info.spec.channels += usize::from(turns_stereo(file, container)?);
            }
            _ => {}
        }
        if edits != EditList::default() {
            info.length = Length::claimed(edits.frames().unwrap_or(0));
            packets.track.info.length = Length::Unknown;
        }
        let tasks = TaskQueue::default();
        let stream = ChainedStream::new(&packets.track, info, tasks.clone());
        Ok((Self { packets, info, tasks, stream, flaw: None }, info, edits))
    }

    /// Checks the length and checksum of the stream that has just ended, and records any flaw.
    fn end_stream(&mut self) -> Result<()> {
        let Packets { container, track, ending, mp3, starts_late, channels, .. } = &self.packets;
        let lacks =
            |frames| track.info.length.expected_frames() > Some(self.stream.frames + frames);
        let is_short = match container {
            Container::Ogg => *ending == Ending::Abrupt,
            Container::Caf => lacks(CAF_PACKET_FRAMES - 1),
            _ => lacks(0) || mp3.as_ref().is_some_and(Mp3Check::lacks_frames),
        };
        if !is_short && *ending != Ending::Abrupt {
            self.stream.checksum.iter().try_for_each(Checksum::check)?;
        }
        // MP3 has no frame numbers, so a shortfall may be a gap in it.
        let flaw = if *starts_late || mp3.is_some() { Flaw::Incomplete } else { Flaw::Truncated };
        let mixed = (*channels != [self.info.spec.channels; 2]).then_some(Flaw::MixedChannels);
        self.flaw = is_short.then_some(flaw).or(self.flaw).or(mixed);
        Ok(())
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
        let ChainedStream { runs, checksum, frames } = &mut self.stream;
        let has_more = runs.next(|| self.packets.next(), bytes);
        if let Some(check) = &mut self.packets.mp3
            && check.needs_ffmpeg()?
        {
            bail!(Unsupported("it is MP3 with blocks that only FFmpeg decodes".into()));
        }
        if has_more? {
            checksum.iter_mut().for_each(|sum| sum.add_encoded(self.info.encoding, bytes));
            *frames += (bytes.len() / self.info.frame_bytes()) as u64;
            return Ok(Decoded::More);
        }
        self.end_stream()?;
        if self.packets.ending != Ending::Chained {
            return Ok(Decoded::End(self.flaw));
        }
        self.packets.follow_chain()?;
        self.stream = ChainedStream::new(&self.packets.track, self.info, self.tasks.clone());
        Ok(Decoded::More)
    }
}

/// Reads an Ogg file's length from its last page, which the pipe of checked pages cannot seek to.
fn ogg_length(file: &Source) -> Option<Length> {
    let mut format = demultiplex(file.duplicate()?).ok()?;
    Some(CodedTrack::new(&mut *format, Container::Ogg, false, &[]).ok()?.info.length)
}
