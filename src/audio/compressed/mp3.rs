//! What MP3's frames show without being decoded. That includes what symphonia passes over in
//! silence: bytes between them, which are damage, and two valid kinds that it cannot decode.

use crate::audio::Source;
use crate::audio::container::{
    APE_HEADER_BYTES, ID3V1_BYTES, MAX_MP3_FRAME_BYTES, ape_tag_bytes, id3_tag_bytes,
    mp3_frame_bytes,
};
use crate::parallel::lock;
use std::io::{self, BufReader, Read};
use std::sync::{Arc, Mutex};
use symphonia::core::packet::Packet;

/// A frame, and the header of the next.
const LOOKAHEAD_BYTES: usize = MAX_MP3_FRAME_BYTES + 4;
/// More zeros at the end are no padding, but the room for a download that was not finished.
const MAX_PADDING_BYTES: usize = 1 << 14;
/// How far before its header a frame's data may start: the size of the bit reservoir.
const RESERVOIR_BYTES: usize = 511;

pub struct Mp3Check {
    scan: Arc<Mutex<Scan>>,
    /// A file that is yet to be looked through. A pipe is looked at as it passes.
    file: Option<Source>,
}

/// A source that shows its bytes to a scan as they are read.
struct Scanned(Source, Arc<Mutex<Scan>>);

#[derive(Default)]
struct Scan {
    ahead: Vec<u8>,
    /// Where the next frame is due in `ahead`, which may be past its end.
    at: usize,
    /// Whether a frame or a tag ends there.
    is_in_sync: bool,
    /// The zeros that have just been passed over.
    zeros: usize,
    has_begun: bool,
    has_gap: bool,
    is_cut_short: bool,
    has_odd_blocks: bool,
}

impl Mp3Check {
    pub fn new(source: &mut Source) -> Self {
        let check = Self { scan: Arc::default(), file: source.duplicate() };
        if check.file.is_none() {
            *source = Source::pipe(Scanned(source.hand_over(), check.scan.clone()));
        }
        check
    }

    /// In a damaged stream, odd blocks are taken for a part of the damage.
    pub fn needs_ffmpeg(&mut self) -> io::Result<bool> {
        if let Some(file) = self.file.take() {
            let mut file = BufReader::with_capacity(1 << 16, Scanned(file, self.scan.clone()));
            io::copy(&mut file, &mut io::sink())?;
        }
        let scan = lock(&self.scan);
        Ok(scan.has_odd_blocks && !scan.has_gap)
    }

    pub fn lacks_frames(&self) -> bool {
        let scan = lock(&self.scan);
        scan.has_gap || scan.is_cut_short
    }
}

impl Read for Scanned {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        self.0.read(bytes).inspect(|&count| lock(&self.1).add(&bytes[..count]))
    }
}

impl Scan {
    /// Takes the next bytes, or none at the stream's end.
    fn add(&mut self, bytes: &[u8]) {
        self.ahead.extend(bytes);
        let kept = if bytes.is_empty() { 0 } else { LOOKAHEAD_BYTES };
        while self.at + kept < self.ahead.len() {
            self.at += self.step();
        }
        self.is_cut_short |=
            bytes.is_empty() && (self.at > self.ahead.len() || self.zeros > MAX_PADDING_BYTES);
        self.at -= self.ahead.drain(..self.at.min(self.ahead.len())).len();
    }

    /// Returns how many bytes to go on by.
    fn step(&mut self) -> usize {
        let rest = &self.ahead[self.at..];
        self.zeros = if rest[0] == 0 { self.zeros + 1 } else { 0 };
        // Other bytes look like one header by chance, but not like two in a row.
        let is_sure = |&bytes: &usize| self.is_in_sync || mp3_frame_bytes(rest, bytes).is_some();
        if let Some(bytes) = mp3_frame_bytes(rest, 0).filter(is_sure) {
            self.has_gap |= self.has_begun && !self.is_in_sync;
            self.has_odd_blocks |= has_odd_blocks(rest) == Some(true);
            (self.is_in_sync, self.has_begun) = (true, true);
            return bytes;
        }
        // Files that were joined have their tags between them.
        let ape = rest.get(..APE_HEADER_BYTES as usize).and_then(ape_tag_bytes);
        let tag_bytes = id3_tag_bytes(rest)
            .or(ape.map(|bytes| (bytes + APE_HEADER_BYTES) as usize))
            .or(rest.starts_with(b"TAG").then_some(ID3V1_BYTES))
            .filter(|_| self.is_in_sync);
        self.is_in_sync = tag_bytes.is_some();
        tag_bytes.unwrap_or(1)
    }
}

/// Whether decoding these `frames` restores the state that the next one needs.
pub fn is_lead_in(frames: &[Packet]) -> bool {
    // The least that a frame adds to the reservoir: all but its header, CRC and side information.
    let data_bytes = |Packet { data, .. }: &Packet| {
        let side_bytes = [9, 17, 32][granules(data) + channels(data) - 2];
        data.len().saturating_sub(4 + 2 + side_bytes).max(1)
    };
    // The filter bank holds the last granule, and that overlaps the one before.
    let whole = frames.last().map_or(0, |last| 2 / granules(&last.data));
    frames.iter().rev().skip(whole).map(data_bytes).sum::<usize>() >= RESERVOIR_BYTES
}

/// MPEG-1 has two granules a frame, and MPEG-2 one.
fn granules(frame: &[u8]) -> usize {
    1 + usize::from(frame.get(1).is_some_and(|kind| kind & 0x08 != 0))
}

pub fn channels(frame: &[u8]) -> usize {
    const MONO_MODE: u8 = 3;
    1 + usize::from(frame.get(3).is_some_and(|modes| modes >> 6 != MONO_MODE))
}

/// Whether a frame has a mixed block, or joins two channels whose blocks differ in type.
fn has_odd_blocks(frame: &[u8]) -> Option<bool> {
    const SHORT_AND_MIXED: u8 = 0b101;
    let &[_, kind, _, modes] = frame.first_chunk()?;
    let side_info = frame.get(if kind & 1 == 0 { 6 } else { 4 }..)?;
    let channels = channels(frame);
    // In bits: where the first granule starts, the length of each channel's part, and the place of
    // its window switching flag, which the block type and the flag for a mixed block follow.
    let (first, each, flag) =
        if granules(frame) == 1 { (8 + channels, 63, 38) } else { (16 + 2 * channels, 59, 33) };
    let block = |part: usize| {
        let bit = first + part * each + flag;
        let bits = (u16::from_be_bytes(*side_info.get(bit / 8..)?.first_chunk()?) << (bit % 8)
            >> 12) as u8;
        Some(if bits & 0b1000 == 0 { 0 } else { bits & 0b111 })
    };
    let is_joined = modes >> 6 == 1 && modes & 0x30 != 0;
    let mut is_odd = false;
    for granule in 0..granules(frame) {
        let [left, right] = [block(granule * channels)?, block((granule + 1) * channels - 1)?];
        is_odd |= [left, right].contains(&SHORT_AND_MIXED) || is_joined && left >> 1 != right >> 1;
    }
    Some(is_odd)
}
