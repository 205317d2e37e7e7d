//! Workarounds for symphonia's Ogg reader. It skips a damaged page silently, and it trims every
//! page to its timestamp, which FFmpeg writes up to a packet early or late.

use crate::audio::ByteOrder::Little;
use crate::audio::Source;
use crate::audio::ogg_pages::{
    CHECKSUM, FLAGS, NUMBER, SERIAL, SIGNATURE, TIMESTAMP, checksum, page_bytes,
};
use ogg_pager::{
    CONTAINS_FIRST_PAGE_OF_BITSTREAM, CONTAINS_LAST_PAGE_OF_BITSTREAM, PAGE_HEADER_SIZE,
};
use std::collections::HashMap;
use std::io::{self, BufReader, ErrorKind, Read};
use std::sync::Arc;
use std::sync::atomic::{AtomicI64, Ordering::Relaxed};
use symphonia::core::packet::Packet;
use symphonia::core::units::Duration;

/// How far a timestamp may be off without counting as a gap: the length of the longest packet.
const MAX_TIMESTAMP_ERROR_FRAMES: i64 = 4096;
const NO_END: i64 = i64::MAX;

/// Makes `source` a pipe that fails at a damaged or missing page, and returns its timeline.
pub fn check_pages(source: &mut Source) -> Timeline {
    let end = Arc::new(AtomicI64::new(NO_END));
    *source = Source::pipe(Pages {
        source: BufReader::with_capacity(1 << 16, source.hand_over()),
        ahead: Vec::new(),
        checked_bytes: 0,
        unfinished: HashMap::new(),
        has_audio: false,
        end: end.clone(),
    });
    Timeline { end }
}

/// Counts a stream's frames by its packets, so that only its last page can trim them.
pub struct Timeline {
    /// The timestamp of the page being read if that is its stream's last, or else `NO_END`.
    end: Arc<AtomicI64>,
}

impl Timeline {
    /// Sets the trim of the packet that is `due` at this frame, and returns the frame at which it
    /// ends. `None` if sound is missing before it.
    pub fn place(&self, packet: &mut Packet, due: Option<i64>) -> Option<i64> {
        let stated = packet.pts.get();
        let lead = packet.trim_start.get() as i64;
        let frames = packet.dur.get() + packet.trim_end.get();
        let start = match due {
            Some(due) if stated > due.saturating_add(MAX_TIMESTAMP_ERROR_FRAMES) => return None,
            Some(due) if stated >= due.saturating_sub(MAX_TIMESTAMP_ERROR_FRAMES) => due,
            None if (-lead..MAX_TIMESTAMP_ERROR_FRAMES).contains(&stated) => -lead,
            _ => stated,
        };
        let end = start.saturating_add(lead + frames as i64);
        let excess = end.saturating_sub(self.end.load(Relaxed)).clamp(0, frames as i64) as u64;
        (packet.dur, packet.trim_end) = (Duration::new(frames - excess), Duration::new(excess));
        Some(end)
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
    fn whole_page(&mut self) -> io::Result<Option<usize>> {
        // The first look brings in the table of segments, and the second the segments.
        self.look_ahead(page_bytes(&self.ahead))?;
        let bytes = page_bytes(&self.ahead);
        Ok(self.look_ahead(bytes)?.then_some(bytes))
    }

    /// The length of the next intact page, or 0 at the end. Skips tags and a truncated last page.
    fn next_page(&mut self) -> io::Result<usize> {
        let (mut has_skipped, mut has_wrong_sum) = (false, false);
        while self.look_ahead(PAGE_HEADER_SIZE)? {
            let is_page = self.ahead.starts_with(SIGNATURE)
                || !has_skipped
                    && self.unfinished.contains_key(&Little.unsigned(&self.ahead[SERIAL]));
            if is_page && let Some(bytes) = self.whole_page()? {
                if self.ahead[CHECKSUM] == checksum(&self.ahead[..bytes]) {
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
        let is_first = self.ahead[FLAGS] & CONTAINS_FIRST_PAGE_OF_BITSTREAM != 0;
        let is_last = self.ahead[FLAGS] & CONTAINS_LAST_PAGE_OF_BITSTREAM != 0;
        let timestamp = Little.unsigned(&self.ahead[TIMESTAMP]) as i64;
        let [serial, number] = [SERIAL, NUMBER].map(|field| Little.unsigned(&self.ahead[field]));
        let follows_on = match self.unfinished.get(&serial) {
            _ if is_first => !has_skipped || self.unfinished.is_empty(),
            Some(&due) if has_skipped => number == due,
            // In a recorded broadcast, page numbers jump between the headers and the audio.
            Some(&due) => number <= due || !self.has_audio,
            None => !has_skipped,
        };
        if is_first && std::mem::take(&mut self.has_audio) {
            self.unfinished.clear();
        }
        self.has_audio |= timestamp > 0;
        if is_last {
            self.unfinished.remove(&serial);
        } else if is_first || self.unfinished.contains_key(&serial) {
            self.unfinished.insert(serial, number + 1);
        }
        self.end.store(if is_last { timestamp } else { NO_END }, Relaxed);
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

fn damaged() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "a page is missing or fails its checksum")
}
