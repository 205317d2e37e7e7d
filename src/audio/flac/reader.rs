//! A FLAC stream's samples, checked against its header.

use super::frame::FrameDecoder;
use super::framing::{Frames, SEARCHED_BYTES, find_frame};
use super::header::{Header, SIGNATURE, usual_speaker_mask};
use crate::audio::decode::ByteOrder::Little;
use crate::audio::info::{Decoder, Step};
use crate::audio::{Encoding, Flaw, Info, Length, SampleFormat, Source, Spec};
use anyhow::{Context, Result, ensure};
use symphonia::core::checksum::Md5;
use symphonia::core::io::Monitor;

pub struct FlacReader {
    header: Header,
    has_header: bool,
    frames: Frames,
    decoder: FrameDecoder,
    md5: Md5,
}

impl FlacReader {
    pub fn new(mut source: Source) -> Result<(Self, Info)> {
        let has_header = source.peek(0, SIGNATURE.len())? == SIGNATURE;
        let header = if has_header {
            Header::read(&mut source)?
        } else {
            // A broadcast that was joined part way.
            let found = find_frame(&source.peek(0, SEARCHED_BYTES)?, None);
            let (_, format) = found.context("it is damaged")?;
            Header { format, frames: None, md5: None, speaker_mask: None }
        };
        let format = header.format;
        let tagged =
            header.speaker_mask.filter(|mask| mask.count_ones() as usize == format.channels);
        let speaker_mask = tagged.or(usual_speaker_mask(format.channels));
        let info = Info {
            spec: Spec { channels: format.channels, rate_hz: format.rate_hz, speaker_mask },
            encoding: Encoding::Signed { bytes: format.sample_bytes(), order: Little },
            natural_format: SampleFormat::for_integer_bits(format.bits as usize),
            length: header.frames.map_or(Length::Unknown, |frames| Length::Claimed { frames }),
        };
        let (frames, decoder) = (Frames::new(source, format)?, FrameDecoder::new(format)?);
        Ok((Self { header, has_header, frames, decoder, md5: Md5::default() }, info))
    }

    fn end(&self) -> Result<Option<Flaw>> {
        let flaw = match (self.header.frames, self.frames.flaw) {
            (Some(frames), flaw) if self.frames.position < frames => flaw.or(Some(Flaw::Truncated)),
            (None, Some(Flaw::Incomplete)) if !self.has_header => None,
            (None, flaw) => flaw,
            (Some(_), _) => None,
        };
        ensure!(
            flaw.is_some() || self.header.md5.is_none_or(|sum| sum == self.md5.md5()),
            "it is damaged: its checksum is wrong"
        );
        Ok(flaw)
    }
}

impl Decoder for FlacReader {
    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> Result<Step> {
        let format = self.header.format;
        let seconds = self.frames.position as f64 / f64::from(format.rate_hz);
        let Some(frame) = self.frames.next()? else { return self.end().map(Step::End) };
        self.decoder
            .decode(frame, bytes)
            .with_context(|| format!("it is damaged at {seconds:.2} s"))?;
        if self.header.md5.is_some() {
            self.md5.process_buf_bytes(bytes);
        }
        let spare_bits = 8 * format.sample_bytes() as u32 - format.bits;
        if spare_bits > 0 {
            for sample in bytes.chunks_exact_mut(format.sample_bytes()) {
                let filled = (Little.unsigned(sample) << spare_bits).to_le_bytes();
                sample.copy_from_slice(&filled[..sample.len()]);
            }
        }
        Ok(Step::More)
    }
}
