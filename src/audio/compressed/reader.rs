//! Decoding a compressed track to frames of one rate, channel count and encoding.

use super::codec::TrackDecoder;
use super::layout;
use super::packets::{Ending, Packets, turns_stereo};
use super::track::{CodedTrack, demultiplex, tagged};
use crate::audio::coded::{Coded, Decoded, Decoder};
use crate::audio::edits::EditList;
use crate::audio::flac::Checksum;
use crate::audio::runs::Runs;
use crate::audio::{Container, Flaw, Info, Length, Source, Unsupported, chunks};
use anyhow::{Result, bail};
use symphonia::core::codecs::audio::well_known::CODEC_ID_AAC;

/// A piped length of this many samples or more is a placeholder: tools claim about 2 GiB.
const PLACEHOLDER_SAMPLES: u64 = 1 << 27;

pub fn open(mut source: Source, container: Container) -> Result<Coded> {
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
    let channels = info.spec.channels;
    let fits = |mask: &u32| channels > 2 && mask.count_ones() as usize == channels;
    info.spec.speaker_mask = info.spec.speaker_mask.or(stated_mask.filter(fits));
    if let (Container::Ogg, Some(file)) = (container, &file) {
        info.length = ogg_length(file).unwrap_or(info.length);
    }
    let mut edits = EditList::default();
    let mut is_placeholder = false;
    match (container, file) {
        (Container::Mp4, Some(mut file)) => {
            edits = EditList::read(&mut file, packets.track.id, info.spec.rate_hz)?;
            if packets.track.params.codec == CODEC_ID_AAC && edits.plays_the_start() {
                edits = tagged(&mut *packets.format, EditList::from_itunes_tag).unwrap_or(edits);
            }
        }
        (Container::Mp3 | Container::Ogg, Some(file)) if channels == 1 => {
            info.spec.channels += usize::from(turns_stereo(file, container)?);
        }
        (Container::Wav | Container::Aiff, None) => {
            let least_frames = PLACEHOLDER_SAMPLES / channels.max(1) as u64;
            is_placeholder = info.length.expected_frames() >= Some(least_frames);
        }
        _ => {}
    }
    if is_placeholder || edits != EditList::default() {
        info.length = edits.frames().map_or(Length::Unknown, Length::claimed);
        packets.track.info.length = Length::Unknown;
    }
    let streams = packets.track.count;
    Ok(Coded::new(decoder(packets, info), info, streams, edits))
}

/// Decodes each stream of a chain in turn. Only Ogg has several.
fn decoder(mut packets: Packets, info: Info) -> Decoder {
    let mut stream = None;
    let mut flaw = None;
    Box::new(move |tasks, bytes| {
        let (runs, checksum, frames) = stream.get_or_insert_with(|| {
            let model = TrackDecoder { params: packets.track.params.clone(), info, decoder: None };
            let runs = Runs::new(model, info.spec.channels, tasks.clone());
            (runs, packets.track.flac_checksum(info), 0)
        });
        let has_more = runs.next(|| packets.next(), bytes);
        if let Some(check) = &mut packets.mp3
            && check.needs_ffmpeg()?
        {
            bail!(Unsupported("it is MP3 with blocks that only FFmpeg decodes".into()));
        }
        if has_more? {
            checksum.iter_mut().for_each(|sum| sum.add_encoded(info.encoding, bytes));
            *frames += (bytes.len() / info.frame_bytes()) as u64;
            return Ok(Decoded::More);
        }
        let shortfall = packets.shortfall(*frames);
        if shortfall.is_none() && packets.ending != Ending::Abrupt {
            checksum.iter().try_for_each(Checksum::check)?;
        }
        let is_mixed = packets.channels != [info.spec.channels; 2];
        flaw = shortfall.or(flaw).or(is_mixed.then_some(Flaw::MixedChannels));
        if packets.ending != Ending::Chained {
            return Ok(Decoded::End(flaw));
        }
        packets.follow_chain()?;
        stream = None;
        Ok(Decoded::More)
    })
}

/// Reads an Ogg file's length from its last page, which the pipe of checked pages cannot seek to.
fn ogg_length(file: &Source) -> Option<Length> {
    let mut format = demultiplex(file.duplicate()?).ok()?;
    Some(CodedTrack::new(&mut *format, Container::Ogg, &[]).ok()?.info.length)
}
