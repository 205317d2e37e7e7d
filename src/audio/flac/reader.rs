//! A FLAC stream's samples, checked against its header.

use super::checksum::Checksum;
use super::framing::{Framer, SEARCHED_BYTES, find_frame};
use super::header::{SIGNATURE, Totals, read_header, speaker_mask};
use crate::audio::ByteOrder::Little;
use crate::audio::coded::{Coded, Decoded, Decoder};
use crate::audio::runs::{PacketDecoder, Runs};
use crate::audio::{DAMAGED, Encoding, Flaw, Info, Length, SampleFormat, Source, Spec};
use anyhow::{Context, Result};

pub fn open(mut source: Source) -> Result<Coded> {
    let has_header = source.peek(0, SIGNATURE.len())? == SIGNATURE;
    let (format, totals, tagged_mask) = if has_header {
        read_header(&mut source)?
    } else {
        // A broadcast that was joined part way.
        let (_, format) = find_frame(&source.peek(0, SEARCHED_BYTES)?, None).context(DAMAGED)?;
        (format, Totals::default(), None)
    };
    let speaker_mask = speaker_mask(tagged_mask, format.channels);
    let info = Info {
        spec: Spec { channels: format.channels, rate_hz: format.rate_hz, speaker_mask },
        encoding: Encoding::Signed { bytes: format.sample_bytes(), order: Little },
        natural_format: SampleFormat::for_integer_bits(format.bits as usize),
        length: Length::claimed(totals.frames),
    };
    let decoder = decoder(Framer::new(source, format)?, totals, has_header);
    Ok(Coded::new(decoder, info, 1, Default::default()))
}

fn decoder(mut framer: Framer, stated: Totals, has_header: bool) -> Decoder {
    let format = framer.decoder.format;
    let mut checksum = (stated.md5 != [0; 16]).then(|| Checksum::new(stated.md5, format.bits));
    let mut runs = None;
    Box::new(move |tasks, bytes| {
        let start = || Runs::new(framer.decoder.fresh(), format.channels, tasks.clone());
        if !runs.get_or_insert_with(start).next(|| framer.next(), bytes)? {
            let flaw = match (stated.frames, framer.flaw) {
                (frames, flaw) if framer.position < frames => flaw.or(Some(Flaw::Truncated)),
                (0, Some(Flaw::Incomplete)) if !has_header => None,
                (0, flaw) => flaw,
                _ => None,
            };
            checksum.iter().filter(|_| flaw.is_none()).try_for_each(Checksum::check)?;
            return Ok(Decoded::End(flaw.or(framer.has_stepped_back.then_some(Flaw::Repeating))));
        }
        checksum.iter_mut().for_each(|sum| sum.add(bytes));
        let spare_bits = 8 * format.sample_bytes() as u32 - format.bits;
        if spare_bits > 0 {
            for sample in bytes.chunks_exact_mut(format.sample_bytes()) {
                let filled = (Little.unsigned(sample) << spare_bits).to_le_bytes();
                sample.copy_from_slice(&filled[..sample.len()]);
            }
        }
        Ok(Decoded::More)
    })
}
