//! A FLAC stream's samples, checked against its header.

use super::decode::FrameDecoder;
use super::framing::{Framer, SEARCHED_BYTES, find_frame};
use super::header::{Header, SIGNATURE, usual_speaker_mask};
use crate::audio::chores::{Chores, Orders};
use crate::audio::info::{Decoder, Step};
use crate::audio::samples::decode::ByteOrder::Little;
use crate::audio::{Encoding, Flaw, Info, Length, SampleFormat, Source, Spec};
use anyhow::{Context, Result, bail, ensure};
use std::panic::{AssertUnwindSafe, catch_unwind};
use symphonia::core::checksum::Md5;
use symphonia::core::io::Monitor;

/// How much another thread gets at a time.
const BATCH_FRAMES: u64 = 1 << 14;

pub struct FlacReader {
    header: Header,
    has_header: bool,
    framer: Framer,
    has_ended: bool,
    orders: Orders<Result<Batch>>,
    spare: Vec<Batch>,
    md5: Md5,
}

/// FLAC's frames, each a block of audio frames, on their way through a decoder.
struct Batch {
    decoder: FrameDecoder,
    coded: Vec<u8>,
    /// Of each frame, its length and when it starts.
    frames: Vec<(usize, f64)>,
    samples: Vec<u8>,
}

impl Batch {
    fn decode(mut self) -> Result<Self> {
        let mut rest = &self.coded[..];
        for (bytes, seconds) in self.frames.drain(..) {
            let frame;
            (frame, rest) = rest.split_at(bytes);
            self.decoder
                .decode(frame, &mut self.samples)
                .with_context(|| format!("it is damaged at {seconds:.2} s"))?;
        }
        self.coded.clear();
        Ok(self)
    }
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
            header.speaker_mask.filter(|mask| mask.count_ones() as usize <= format.channels);
        let speaker_mask = tagged.or(usual_speaker_mask(format.channels));
        let info = Info {
            spec: Spec { channels: format.channels, rate_hz: format.rate_hz, speaker_mask },
            encoding: Encoding::Signed { bytes: format.sample_bytes(), order: Little },
            natural_format: SampleFormat::for_integer_bits(format.bits as usize),
            length: header.frames.map_or(Length::Unknown, |frames| Length::Claimed { frames }),
        };
        let (framer, orders, md5) =
            (Framer::new(source, format)?, Orders::new(Chores::default()), Md5::default());
        Ok((
            Self { header, has_header, framer, has_ended: false, orders, spare: Vec::new(), md5 },
            info,
        ))
    }

    /// Alone, it takes one frame, so that a pipe's sound is not held back.
    fn next_batch(&mut self) -> Result<Batch> {
        let (format, start) = (self.header.format, self.framer.position);
        let mut batch = match self.spare.pop() {
            Some(batch) => batch,
            None => {
                let (coded, frames, samples) = Default::default();
                Batch { decoder: FrameDecoder::new(format)?, coded, frames, samples }
            }
        };
        while self.framer.position < start + BATCH_FRAMES {
            let seconds = self.framer.position as f64 / f64::from(format.rate_hz);
            let Some(frame) = self.framer.next()? else {
                self.has_ended = true;
                break;
            };
            batch.coded.extend_from_slice(frame);
            batch.frames.push((frame.len(), seconds));
            if self.orders.is_alone() {
                break;
            }
        }
        Ok(batch)
    }

    fn end(&self) -> Result<Option<Flaw>> {
        let flaw = match (self.header.frames, self.framer.flaw) {
            (Some(frames), flaw) if self.framer.position < frames => flaw.or(Some(Flaw::Truncated)),
            (None, Some(Flaw::Incomplete)) if !self.has_header => None,
            (None, flaw) => flaw,
            (Some(_), _) => None,
        };
        ensure!(
            flaw.is_some() || self.header.md5.is_none_or(|sum| sum == self.md5.md5()),
            "it is damaged: its checksum is wrong"
        );
        Ok(flaw.or(self.framer.has_stepped_back.then_some(Flaw::Repeating)))
    }
}

impl Decoder for FlacReader {
    fn share_work(&mut self, chores: Chores) {
        self.orders = Orders::new(chores);
    }

    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> Result<Step> {
        let format = self.header.format;
        while !self.has_ended && !self.orders.is_full() {
            let batch = self.next_batch()?;
            // Another thread may take it, outside the reader's own guard.
            self.orders.give(|| {
                catch_unwind(AssertUnwindSafe(|| batch.decode()))
                    .unwrap_or_else(|_| bail!("it is damaged"))
            });
        }
        let Some(batch) = self.orders.take() else { return self.end().map(Step::End) };
        let mut batch = batch?;
        std::mem::swap(bytes, &mut batch.samples);
        self.spare.push(batch);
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
