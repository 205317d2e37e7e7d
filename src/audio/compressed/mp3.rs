//! Looking through an MP3's frames for what symphonia passes over in silence: bytes between them,
//! which are damage, and two valid kinds of frame that it cannot decode.

use crate::audio::Source;
use crate::audio::container::{
    APE_HEADER_BYTES, MAX_MP3_FRAME_BYTES, ape_tag_bytes, id3_tag_bytes, mp3_frame_bytes,
};
use std::io::{self, BufReader, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

/// A frame, and the header of the next.
const LOOKAHEAD_BYTES: usize = MAX_MP3_FRAME_BYTES + 4;
const ID3V1_BYTES: usize = 128;
/// More zeros at the end are no padding, but the room for a download that was not finished.
const MAX_PADDING_BYTES: usize = 1 << 14;

#[derive(Default)]
struct Findings {
    has_gap: AtomicBool,
    is_cut_short: AtomicBool,
    has_odd_blocks: AtomicBool,
}

pub struct Mp3Check {
    findings: Arc<Findings>,
    /// A file that is yet to be looked through. A pipe is looked at as it passes.
    file: Option<Source>,
}

impl Mp3Check {
    /// Also returns the source to decode.
    pub fn new(source: Source) -> (Source, Self) {
        let check = Self { findings: Arc::default(), file: source.duplicate() };
        (if check.file.is_some() { source } else { Source::pipe(check.walk(source)) }, check)
    }

    fn walk(&self, source: Source) -> Walk {
        let findings = self.findings.clone();
        Walk {
            source,
            findings,
            ahead: Vec::new(),
            at: 0,
            is_lost: true,
            zeros: 0,
            has_begun: false,
        }
    }

    /// In a damaged stream, odd blocks are taken for a part of the damage.
    pub fn needs_ffmpeg(&mut self) -> io::Result<bool> {
        if let Some(file) = self.file.take() {
            io::copy(&mut BufReader::with_capacity(1 << 16, self.walk(file)), &mut io::sink())?;
        }
        Ok(self.findings.has_odd_blocks.load(Relaxed) && !self.findings.has_gap.load(Relaxed))
    }

    pub fn lacks_frames(&self) -> bool {
        self.findings.has_gap.load(Relaxed) || self.findings.is_cut_short.load(Relaxed)
    }
}

struct Walk {
    source: Source,
    findings: Arc<Findings>,
    ahead: Vec<u8>,
    /// Where the next frame is due in `ahead`, which may be past its end.
    at: usize,
    is_lost: bool,
    /// The zeros that have just been passed over.
    zeros: usize,
    has_begun: bool,
}

impl Read for Walk {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        let count = self.source.read(bytes)?;
        self.ahead.extend(&bytes[..count]);
        let kept = if count == 0 { 0 } else { LOOKAHEAD_BYTES };
        while self.at + kept < self.ahead.len() {
            self.at += self.step();
        }
        let is_cut_short = self.at > self.ahead.len() || self.zeros > MAX_PADDING_BYTES;
        self.findings.is_cut_short.fetch_or(count == 0 && is_cut_short, Relaxed);
        let passed = self.at.min(self.ahead.len());
        self.ahead.drain(..passed);
        self.at -= passed;
        Ok(count)
    }
}

impl Walk {
    /// Returns how many bytes to go on by.
    fn step(&mut self) -> usize {
        let rest = &self.ahead[self.at..];
        // Other bytes look like one header by chance, but not like two in a row.
        let is_sure = |&bytes: &usize| !self.is_lost || mp3_frame_bytes(rest, bytes).is_some();
        if let Some(bytes) = mp3_frame_bytes(rest, 0).filter(is_sure) {
            self.findings.has_gap.fetch_or(self.is_lost && self.has_begun, Relaxed);
            self.findings.has_odd_blocks.fetch_or(has_odd_blocks(rest) == Some(true), Relaxed);
            (self.is_lost, self.has_begun, self.zeros) = (false, true, 0);
            return bytes;
        }
        // Files that were joined have their tags between them.
        let ape = rest.get(..APE_HEADER_BYTES as usize).and_then(ape_tag_bytes);
        let tag_bytes = id3_tag_bytes(rest)
            .or(ape.map(|bytes| (bytes + APE_HEADER_BYTES) as usize))
            .or(rest.starts_with(b"TAG").then_some(ID3V1_BYTES))
            .filter(|_| !self.is_lost);
        self.zeros = if rest[0] == 0 { self.zeros + 1 } else { 0 };
        self.is_lost = tag_bytes.is_none();
        tag_bytes.unwrap_or(1)
    }
}

/// Whether a frame has a mixed block, or joins two channels whose blocks differ in type.
fn has_odd_blocks(frame: &[u8]) -> Option<bool> {
    const SHORT_AND_MIXED: u8 = 0b101;
    let &[_, kind, _, modes] = frame.first_chunk()?;
    let side_info = frame.get(if kind & 1 == 0 { 6 } else { 4 }..)?;
    let channels = if modes >> 6 == 3 { 1 } else { 2 };
    // In bits: where the first granule starts, the length of each channel's part, and the place of
    // its window switching flag, which the block type and the flag for a mixed block follow.
    let (granules, first, each, flag) = match kind & 0x08 {
        0 => (1, 8 + channels, 63, 38),
        _ => (2, 16 + 2 * channels, 59, 33),
    };
    let block = |part: usize| {
        let bit = first + part * each + flag;
        let bits = (u16::from_be_bytes(*side_info.get(bit / 8..)?.first_chunk()?) << (bit % 8)
            >> 12) as u8;
        Some(if bits & 0b1000 == 0 { 0 } else { bits & 0b111 })
    };
    let is_joined = modes >> 6 == 1 && modes & 0x30 != 0;
    let mut is_odd = false;
    for granule in 0..granules {
        let [left, right] = [block(granule * channels)?, block((granule + 1) * channels - 1)?];
        is_odd |= [left, right].contains(&SHORT_AND_MIXED) || is_joined && left >> 1 != right >> 1;
    }
    Some(is_odd)
}
