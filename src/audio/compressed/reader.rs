//! Decoding a compressed track to frames of one rate, channel count and encoding.

use super::codec::TrackDecoder;
use super::layout;
use super::packets::{Ending, Packets, turns_stereo};
use super::track::{CodedTrack, demultiplex, tagged};
use crate::audio::decoder::{Decoded, Decoder, Unsupported};
use crate::audio::edits::EditList;
use crate::audio::flac::Checksum;
use crate::audio::runs::Runs;
use crate::audio::{Container, Flaw, Info, Length, Source, chunks};
use crate::parallel::TaskQueue;
use anyhow::{Result, bail};

pub struct Compressed {
    packets: Packets,
    info: Info,
    /// `None` until the stream's first frames are wanted.
    stream: Option<ChainedStream>,
    flaw: Option<Flaw>,
}

/// One stream of a chain. Only Ogg has several.
struct ChainedStream {
    runs: Runs<TrackDecoder>,
    checksum: Option<Checksum>,
    frames: u64,
}

impl ChainedStream {
    fn new(track: &CodedTrack, info: Info, tasks: TaskQueue) -> Self {
        let decoder = TrackDecoder { params: track.params.clone(), info, decoder: None };
        // Samples converted to an earlier stream's format no longer match their MD5 sum.
        let is_as_coded = track.info.spec.channels == info.spec.channels
            && track.info.encoding.bytes() <= info.encoding.bytes();
        let checksum = track.flac_checksum().filter(|_| is_as_coded);
        Self { runs: Runs::new(decoder, info.spec.channels, tasks), checksum, frames: 0 }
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
        Ok((Self { packets, info, stream: None, flaw: None }, info, edits))
    }
}

impl Decoder for Compressed {
    fn streams(&self) -> usize {
        self.packets.track.count
    }

    fn decode_next(&mut self, tasks: &TaskQueue, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let start = || ChainedStream::new(&self.packets.track, self.info, tasks.clone());
        let ChainedStream { runs, checksum, frames } = self.stream.get_or_insert_with(start);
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
        let shortfall = self.packets.shortfall(*frames);
        if shortfall.is_none() && self.packets.ending != Ending::Abrupt {
            checksum.iter().try_for_each(Checksum::check)?;
        }
        let is_mixed = self.packets.channels != [self.info.spec.channels; 2];
        self.flaw = shortfall.or(self.flaw).or(is_mixed.then_some(Flaw::MixedChannels));
        if self.packets.ending != Ending::Chained {
            return Ok(Decoded::End(self.flaw));
        }
        self.packets.follow_chain()?;
        self.stream = None;
        Ok(Decoded::More)
    }
}

/// Reads an Ogg file's length from its last page, which the pipe of checked pages cannot seek to.
fn ogg_length(file: &Source) -> Option<Length> {
    let mut format = demultiplex(file.duplicate()?).ok()?;
    Some(CodedTrack::new(&mut *format, Container::Ogg, false, &[]).ok()?.info.length)
}
