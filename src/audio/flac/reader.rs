//! A FLAC stream's samples, checked against its header.

use super::checksum::Checksum;
use super::decode::FrameDecoder;
use super::framing::{Framer, SEARCHED_BYTES, find_frame};
use super::header::{FlacFormat, FlacHeader, SIGNATURE, usual_speaker_mask};
use crate::audio::info::{Decoded, Decoder};
use crate::audio::runs::{Codec, PacketDecoder, Runs, Undecodable};
use crate::audio::samples::decode::ByteOrder::Little;
use crate::audio::{Encoding, Flaw, Info, Length, SampleFormat, Source, Spec};
use crate::parallel::TaskQueue;
use anyhow::{Context, Error, Result};
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};

pub struct FlacReader {
    header: FlacHeader,
    has_header: bool,
    framer: Framer,
    /// The framer's error, held back until the frames before it have been returned.
    failure: Option<Error>,
    runs: Runs,
    frames_given: u64,
    checksum: Option<Checksum>,
}

impl Codec for FlacFormat {
    fn new_decoder(&self) -> Result<Box<dyn PacketDecoder>> {
        Ok(Box::new(FrameDecoder::new(*self)?))
    }
}

impl PacketDecoder for FrameDecoder {
    fn decode(&mut self, packet: &Packet, bytes: &mut Vec<u8>) -> Result<(), Undecodable> {
        FrameDecoder::decode(self, &packet.data, bytes)?;
        Ok(())
    }
}

impl FlacReader {
    pub fn new(mut source: Source) -> Result<(Self, Info)> {
        let has_header = source.peek(0, SIGNATURE.len())? == SIGNATURE;
        let header = if has_header {
            FlacHeader::read(&mut source)?
        } else {
            // A broadcast that was joined part way.
            let found = find_frame(&source.peek(0, SEARCHED_BYTES)?, None);
            let (_, format) = found.context("it is damaged")?;
            FlacHeader { format, frames: None, md5: None, speaker_mask: None }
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
        let reader = Self {
            has_header,
            framer: Framer::new(source, format)?,
            failure: None,
            runs: Runs::new(format, format.channels, TaskQueue::default()),
            frames_given: 0,
            checksum: header.md5.map(|sum| Checksum::new(sum, format.bits)),
            header,
        };
        Ok((reader, info))
    }

    fn end(&mut self) -> Result<Option<Flaw>> {
        self.failure.take().map_or(Ok(()), Err)?;
        let flaw = match (self.header.frames, self.framer.flaw) {
            (Some(frames), flaw) if self.framer.position < frames => flaw.or(Some(Flaw::Truncated)),
            (None, Some(Flaw::Incomplete)) if !self.has_header => None,
            (None, flaw) => flaw,
            (Some(_), _) => None,
        };
        self.checksum.as_ref().filter(|_| flaw.is_none()).map_or(Ok(()), Checksum::check)?;
        Ok(flaw.or(self.framer.has_stepped_back.then_some(Flaw::Repeating)))
    }
}

fn next_packet(framer: &mut Framer) -> Result<Option<Packet>> {
    let start = framer.position;
    let frame = framer.next()?.map(Box::<[u8]>::from);
    let frames = Duration::new(framer.position - start);
    Ok(frame.map(|frame| Packet::new(0, Timestamp::new(start as i64), frames, frame)))
}

impl Decoder for FlacReader {
    fn share_work(&mut self, tasks: TaskQueue) {
        self.runs.share_work(tasks);
    }

    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> Result<Decoded> {
        let format = self.header.format;
        let seconds = self.frames_given as f64 / f64::from(format.rate_hz);
        let packets =
            || next_packet(&mut self.framer).map_err(|error| self.failure = Some(error)).ok()?;
        if !self.runs.next(packets, bytes).map_err(|failure| failure.at(seconds))? {
            return self.end().map(Decoded::End);
        }
        self.frames_given += (bytes.len() / (format.channels * format.sample_bytes())) as u64;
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
