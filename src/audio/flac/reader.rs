//! A FLAC stream's samples, checked against its header.

use super::checksum::Checksum;
use super::decode::FrameDecoder;
use super::framing::{Framer, SEARCHED_BYTES, find_frame};
use super::header::{SIGNATURE, Totals, read_header, speaker_mask};
use crate::audio::ByteOrder::Little;
use crate::audio::decoder::{DAMAGED, Decoded, Decoder};
use crate::audio::runs::{PacketDecoder, Runs};
use crate::audio::{Encoding, Flaw, Info, Length, SampleFormat, Source, Spec};
use crate::parallel::TaskQueue;
use anyhow::{Context, Result};

pub struct FlacReader {
    /// 0 if no header states them.
    stated_frames: u64,
    has_header: bool,
    framer: Framer,
    /// `None` until the first frames are wanted.
    runs: Option<Runs<FrameDecoder>>,
    checksum: Option<Checksum>,
}

impl FlacReader {
    pub fn new(mut source: Source) -> Result<(Self, Info)> {
        let has_header = source.peek(0, SIGNATURE.len())? == SIGNATURE;
        let (format, totals, tagged_mask) = if has_header {
            read_header(&mut source)?
        } else {
            // A broadcast that was joined part way.
            let (_, format) =
                find_frame(&source.peek(0, SEARCHED_BYTES)?, None).context(DAMAGED)?;
            (format, Totals::default(), None)
        };
        let speaker_mask = speaker_mask(tagged_mask, format.channels);
        let info = Info {
            spec: Spec { channels: format.channels, rate_hz: format.rate_hz, speaker_mask },
            encoding: Encoding::Signed { bytes: format.sample_bytes(), order: Little },
            natural_format: SampleFormat::for_integer_bits(format.bits as usize),
            length: Length::claimed(totals.frames),
        };
        let framer = Framer::new(source, format)?;
        let checksum = (totals.md5 != [0; 16]).then(|| Checksum::new(totals.md5, format.bits));
        Ok((Self { stated_frames: totals.frames, has_header, framer, runs: None, checksum }, info))
    }

    fn end(&mut self) -> Result<Option<Flaw>> {
        let flaw = match (self.stated_frames, self.framer.flaw) {
            (frames, flaw) if self.framer.position < frames => flaw.or(Some(Flaw::Truncated)),
            (0, Some(Flaw::Incomplete)) if !self.has_header => None,
            (0, flaw) => flaw,
            _ => None,
        };
        self.checksum.iter().filter(|_| flaw.is_none()).try_for_each(Checksum::check)?;
        Ok(flaw.or(self.framer.has_stepped_back.then_some(Flaw::Repeating)))
    }
}

impl Decoder for FlacReader {
    fn decode_next(&mut self, tasks: &TaskQueue, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let format = self.framer.decoder.format;
        let start = || Runs::new(self.framer.decoder.fresh(), format.channels, tasks.clone());
        if !self.runs.get_or_insert_with(start).next(|| self.framer.next(), bytes)? {
            return self.end().map(Decoded::End);
        }
        self.checksum.iter_mut().for_each(|sum| sum.add(bytes));
        let spare_bits = 8 * format.sample_bytes() as u32 - format.bits;
        if spare_bits > 0 {
            for sample in bytes.chunks_exact_mut(format.sample_bytes()) {
                let filled = (Little.unsigned(sample) << spare_bits).to_le_bytes();
                sample.copy_from_slice(&filled[..sample.len()]);
            }
        }
        Ok(Decoded::More)
    }
}
