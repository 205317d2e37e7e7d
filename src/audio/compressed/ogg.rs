//! Workarounds for symphonia's Ogg reader. It skips a damaged page silently, and it trims every
//! page to its timestamp, which FFmpeg writes up to a packet early or late.

use crate::audio::Source;
use crate::audio::samples::decode::ByteOrder::Little;
use std::collections::HashMap;
use std::io::{self, BufReader, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

const SIGNATURE: &[u8] = b"OggS";
/// The length of a page's fixed header, whose last byte counts the segment lengths that follow.
const HEADER_BYTES: usize = 27;
const FIRST_PAGE: u8 = 2;
const LAST_PAGE: u8 = 4;
/// How far a timestamp may be off without counting as a gap: the length of the longest packet.
const MAX_TIMESTAMP_ERROR_FRAMES: i64 = 4096;
const NO_END: i64 = i64::MAX;

/// Wraps `source` in a pipe that fails at a damaged or missing page. Also returns its timeline.
pub fn checked(source: Source) -> (Source, Timeline) {
    let end = Arc::new(AtomicI64::new(NO_END));
    let pages = Pages {
        source: BufReader::with_capacity(1 << 16, source),
        ahead: Vec::new(),
        checked_bytes: 0,
        unfinished: HashMap::new(),
        has_audio: false,
        end: end.clone(),
    };
    (Source::pipe(pages), Timeline { end, position: None })
}

/// Counts a stream's frames by its packets, so that only its last page can trim them.
pub struct Timeline {
    /// The timestamp of the page being read if that is its stream's last, or else `NO_END`.
    end: Arc<AtomicI64>,
    position: Option<i64>,
}

impl Timeline {
    /// Starts afresh, for the next stream of a chain.
    pub fn restart(&mut self) {
        self.position = None;
    }

    /// Sets the packet's trim. Returns false if sound is missing before it.
    pub fn place(&mut self, packet: &mut Packet) -> bool {
        let (stated, lead) = (packet.pts.get(), packet.trim_start.get() as i64);
        let frames = packet.dur.get() + packet.trim_end.get();
        let start = match self.position {
            Some(due) if stated > due.saturating_add(MAX_TIMESTAMP_ERROR_FRAMES) => return false,
            Some(due) if stated >= due.saturating_sub(MAX_TIMESTAMP_ERROR_FRAMES) => due,
            None if (-lead..MAX_TIMESTAMP_ERROR_FRAMES).contains(&stated) => -lead,
            _ => stated,
        };
        let end = start.saturating_add(lead + frames as i64);
        let excess = end.saturating_sub(self.end.load(Relaxed)).clamp(0, frames as i64) as u64;
        (packet.dur, packet.trim_end) = (Duration::new(frames - excess), Duration::new(excess));
        self.position = Some(end);
        true
    }
}

/// A reader that checks each page. A read gives at most one, so it is never ahead of symphonia.
struct Pages {
    source: BufReader<Source>,
    ahead: Vec<u8>,
    /// How many bytes at the start of `ahead` belong to a page that has passed its check.
    checked_bytes: usize,
    /// The page number that is due, by the serial number of each stream that has not ended.
    unfinished: HashMap<u64, u64>,
    has_audio: bool,
    end: Arc<AtomicI64>,
}

impl Pages {
    /// Fills `ahead` to at least this many bytes. Returns false if the source ends first.
    fn look_ahead(&mut self, bytes: usize) -> io::Result<bool> {
        let missing = bytes.saturating_sub(self.ahead.len());
        Ok((&mut self.source).take(missing as u64).read_to_end(&mut self.ahead)? == missing)
    }

    /// The length of the page ahead, unless the source ends within it.
    fn page_bytes(&mut self) -> io::Result<Option<usize>> {
        let body_start = HEADER_BYTES + usize::from(self.ahead[HEADER_BYTES - 1]);
        self.look_ahead(body_start)?;
        let lengths = self.ahead.iter().take(body_start).skip(HEADER_BYTES);
        let bytes = body_start + lengths.map(|&length| usize::from(length)).sum::<usize>();
        Ok(self.look_ahead(bytes)?.then_some(bytes))
    }

    fn serial(&self) -> u64 {
        Little.unsigned(&self.ahead[14..18])
    }

    /// The length of the next intact page, or 0 at the end. Skips tags and a truncated last page.
    fn next_page(&mut self) -> io::Result<usize> {
        let (mut has_skipped, mut has_wrong_sum) = (false, false);
        while self.look_ahead(HEADER_BYTES)? {
            let is_page = self.ahead.starts_with(SIGNATURE)
                || !has_skipped && self.unfinished.contains_key(&self.serial());
            if is_page && let Some(bytes) = self.page_bytes()? {
                if is_intact(&self.ahead[..bytes]) {
                    return if self.follows_on(has_skipped) { Ok(bytes) } else { Err(damaged()) };
                }
                has_wrong_sum = true;
            }
            has_skipped = true;
            let next = memchr::memchr(SIGNATURE[0], &self.ahead[1..]);
            self.ahead.drain(..next.map_or(self.ahead.len(), |at| at + 1));
        }
        if has_wrong_sum && !self.unfinished.is_empty() { Err(damaged()) } else { Ok(0) }
    }

    /// Records the next page's number and flags. Returns false if a page was lost before it.
    fn follows_on(&mut self, has_skipped: bool) -> bool {
        let (flags, serial) = (self.ahead[5], self.serial());
        let timestamp = Little.unsigned(&self.ahead[6..14]) as i64;
        let number = Little.unsigned(&self.ahead[18..22]);
        let follows_on = match self.unfinished.get(&serial) {
            _ if flags & FIRST_PAGE != 0 => !has_skipped || self.unfinished.is_empty(),
            Some(&due) if has_skipped => number == due,
            // In a recorded broadcast, page numbers jump between the headers and the audio.
            Some(&due) => number <= due || !self.has_audio,
            None => !has_skipped,
        };
        if flags & FIRST_PAGE != 0 && std::mem::take(&mut self.has_audio) {
            self.unfinished.clear();
        }
        self.has_audio |= timestamp > 0;
        if flags & LAST_PAGE != 0 {
            self.unfinished.remove(&serial);
        } else if flags & FIRST_PAGE != 0 || self.unfinished.contains_key(&serial) {
            self.unfinished.insert(serial, number + 1);
        }
        self.end.store(if flags & LAST_PAGE != 0 { timestamp } else { NO_END }, Relaxed);
        follows_on
    }
}

impl Read for Pages {
    fn read(&mut self, bytes: &mut [u8]) -> io::Result<usize> {
        if self.checked_bytes == 0 {
            self.checked_bytes = self.next_page()?;
        }
        let count = (&self.ahead[..self.checked_bytes]).read(bytes)?;
        self.ahead.drain(..count);
        self.checked_bytes -= count;
        Ok(count)
    }
}

fn is_intact(page: &[u8]) -> bool {
    let mut checksum = Crc32::new(0);
    [&page[..22], &[0; 4], &page[26..]].iter().for_each(|part| checksum.process_buf_bytes(part));
    u64::from(checksum.crc()) == Little.unsigned(&page[22..26])
}

fn damaged() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "a page is missing or fails its checksum")
}
