//! Cutting a stream into frames, without decoding them.
//!
//! A frame does not state its length. It ends where its checksum comes out right and the next one's
//! header follows. Where that is not found, decoding the frame gives its end.

use super::decode::FrameDecoder;
use super::header::{FlacFormat, SIGNATURE};
use crate::audio::{DAMAGED, Fault, Flaw, Source};
use anyhow::{Result, bail, ensure};
use flac_codec::stream::FrameHeader;
use memchr::memmem;
use std::io::{self, Read};
use std::ops::Range;
use symphonia::core::checksum::Crc16Ansi;
use symphonia::core::io::Monitor;
use symphonia::core::packet::Packet;
use symphonia::core::units::{Duration, Timestamp};

/// The limit of STREAMINFO's 24-bit frame size.
const MAX_FRAME_BYTES: usize = 1 << 24;
const MAX_HEADER_BYTES: usize = 16;
/// How far into a stream with no header its first frame is looked for.
pub const SEARCHED_BYTES: usize = 1 << 18;
const READ_BYTES: usize = 1 << 16;

pub struct Framer {
    source: Source,
    pub decoder: FrameDecoder,
    buffer: Vec<u8>,
    used: usize,
    previous: Option<FrameHeader>,
    /// The samples per channel in the FLAC frames returned so far.
    pub position: u64,
    pub flaw: Option<Flaw>,
    pub has_stepped_back: bool,
}

/// The place and format of the first whole frame in `bytes`. Unless the format is `known`, only a
/// frame whose header states it is found.
pub fn find_frame(bytes: &[u8], known: Option<FlacFormat>) -> Option<(Range<usize>, FlacFormat)> {
    memchr::memchr_iter(0xff, bytes).find_map(|start| {
        bytes.get(start + 1).filter(|&second| second >> 1 == 0x7c)?;
        let stated = FrameHeader::read_subset(&mut &bytes[start..]).ok().map(|header| FlacFormat {
            rate_hz: header.sample_rate.into(),
            channels: header.channel_assignment.count().into(),
            bits: header.bits_per_sample.into(),
        });
        let format = stated.or(known)?;
        let length = FrameDecoder::new(format).ok()?.valid_frame_bytes(&bytes[start..])?;
        Some((start..start + length, format))
    })
}

/// Whether `bytes` are headerless FLAC: frames back to back, with no container between them.
pub fn starts_mid_stream(bytes: &[u8]) -> bool {
    find_frame(bytes, None).is_some_and(|(Range { end, .. }, _)| {
        end == bytes.len() || FrameHeader::read_subset(&mut &bytes[end..]).is_ok()
    })
}

impl Framer {
    pub fn new(source: Source, format: FlacFormat) -> Result<Self> {
        Ok(Self {
            source,
            decoder: FrameDecoder::new(format)?,
            buffer: Vec::new(),
            used: 0,
            previous: None,
            position: 0,
            flaw: None,
            has_stepped_back: false,
        })
    }

    pub fn next(&mut self) -> Result<Option<Packet>> {
        if self.used >= READ_BYTES {
            self.buffer.drain(..std::mem::take(&mut self.used));
        }
        let header = match self.header_at(0)? {
            Some(header) if self.previous.is_none() || self.gap_before(&header) <= 0 => header,
            _ => return self.past_damage(),
        };
        if self.previous.is_none() && header.frame_number.0 > 0 {
            self.flaw = Some(Flaw::Incomplete);
        }
        self.has_stepped_back |= self.gap_before(&header) < 0;
        let frames = u64::from(u16::from(header.block_size));
        let earlier = self.previous.replace(header);
        let Some(bytes) = self.length()? else {
            self.previous = earlier;
            self.flaw = self.flaw.or(Some(Flaw::Truncated));
            return self.past_damage();
        };
        let frame = &self.buffer[self.used..][..bytes];
        self.position += frames;
        self.used += bytes;
        Ok(Some(Packet::new(0, Timestamp::ZERO, Duration::new(frames), frame)))
    }

    /// Reads until `bytes` unused bytes are buffered. Returns `false` if the stream ends first.
    fn look_ahead(&mut self, bytes: usize) -> io::Result<bool> {
        while self.buffer.len() < self.used + bytes {
            let len = self.buffer.len();
            self.buffer.resize(len + READ_BYTES, 0);
            let read = self.source.read(&mut self.buffer[len..]);
            self.buffer.truncate(len + *read.as_ref().unwrap_or(&0));
            if read? == 0 {
                return Ok(false);
            }
        }
        Ok(true)
    }

    fn header_at(&mut self, offset: usize) -> io::Result<Option<FrameHeader>> {
        self.look_ahead(offset + MAX_HEADER_BYTES)?;
        Ok(self.decoder.header(&self.buffer[self.used + offset..]))
    }

    /// How far this frame's number is past the expected one. Numbers count frames or samples, and
    /// old encoders do not say which.
    fn gap_before(&self, header: &FrameHeader) -> i64 {
        let Some(previous) = &self.previous else { return 0 };
        match header.frame_number.0 as i64 - previous.frame_number.0 as i64 {
            step if step == i64::from(u16::from(previous.block_size)) => 0,
            step => step - 1,
        }
    }

    /// The length in bytes of the frame ahead, if it is whole.
    fn length(&mut self) -> io::Result<Option<usize>> {
        let sync = [0xff, self.buffer[self.used + 1]];
        let mut checksum = Crc16Ansi::new(0);
        let (mut summed, mut searched) = (0, 2);
        while searched < MAX_FRAME_BYTES && self.look_ahead(searched + sync.len())? {
            let ahead = &self.buffer[self.used..];
            let Some(end) = memmem::find(&ahead[searched..], &sync).map(|at| searched + at) else {
                searched = ahead.len() - 1;
                continue;
            };
            checksum.process_buf_bytes(&ahead[summed..end]);
            (summed, searched) = (end, end + 1);
            if checksum.crc() == 0 {
                if self.header_at(end)?.is_some_and(|next| self.gap_before(&next) == 0) {
                    return Ok(Some(end));
                }
                break;
            }
        }
        self.look_ahead(MAX_FRAME_BYTES)?;
        Ok(self.decoder.valid_frame_bytes(&self.buffer[self.used..]))
    }

    /// Handles bytes that are not the expected frame. Skips them before the first frame, ends the
    /// stream at a tag or a truncated frame, and fails otherwise.
    fn past_damage(&mut self) -> Result<Option<Packet>> {
        self.look_ahead(MAX_FRAME_BYTES)?;
        let ahead = &self.buffer[self.used..];
        let known = self.decoder.format;
        let Some((Range { start, .. }, format)) = find_frame(ahead, Some(known)) else {
            ensure!(!self.decoder.is_damaged(ahead), DAMAGED);
            return Ok(None);
        };
        ensure!(format.rate_hz == known.rate_hz, Fault("its rate changes"));
        ensure!(format.channels == known.channels, Fault("its number of channels changes"));
        ensure!(format.bits == known.bits, Fault("its depth changes"));
        if self.previous.is_none() && start > 0 {
            self.used += start;
            self.flaw = None;
            return self.next();
        }
        let has_signature = memmem::find(&ahead[..start], SIGNATURE).is_some();
        bail!(if has_signature { Fault("a second stream follows the first") } else { DAMAGED })
    }
}
