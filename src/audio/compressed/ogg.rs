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
use std::io::{self, BufReader, ErrorKind, Read, Take};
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
    let checked = Source::pipe(BufReader::with_capacity(1 << 16, source.hand_over())).take(0);
    let pages = Pages { checked, unfinished: HashMap::new(), has_audio: false, end: end.clone() };
    *source = Source::pipe(pages);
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
    /// The source, up to the end of the last page that has passed its check.
    checked: Take<Source>,
    /// The page number that is due, by the serial number of each stream that has not ended.
    unfinished: HashMap<u64, u64>,
    has_audio: bool,
    end: Arc<AtomicI64>,
}

impl Pages {
    /// The length of the next intact page, or 0 at the end. Skips tags and a truncated last page.
    fn next_page(&mut self) -> io::Result<usize> {
        let (mut has_skipped, mut has_wrong_sum) = (false, false);
        let source = self.checked.get_mut();
        while let mut page = source.peek(0, PAGE_HEADER_SIZE)?
            && page.len() == PAGE_HEADER_SIZE
        {
            if page.starts_with(SIGNATURE)
                || !has_skipped && self.unfinished.contains_key(&Little.unsigned(&page[SERIAL]))
            {
                // The first look brings in the table of segments, and the second the segments.
                page = source.peek(0, page_bytes(&page))?;
                page = source.peek(0, page_bytes(&page))?;
                let is_whole = page.len() == page_bytes(&page);
                if is_whole && page[CHECKSUM] == checksum(&page) {
                    let follows_on = self.follows_on(&page, has_skipped);
                    return if follows_on { Ok(page.len()) } else { Err(damaged()) };
                }
                has_wrong_sum |= is_whole;
            }
            has_skipped = true;
            let next = memchr::memchr(SIGNATURE[0], &page[1..]);
            source.discard(next.map_or(page.len(), |at| at + 1) as u64)?;
        }
        if has_wrong_sum && !self.unfinished.is_empty() { Err(damaged()) } else { Ok(0) }
    }

    /// Records the next page's number and flags. Returns false if a page was lost before it.
    fn follows_on(&mut self, page: &[u8], has_skipped: bool) -> bool {
        let is_first = page[FLAGS] & CONTAINS_FIRST_PAGE_OF_BITSTREAM != 0;
        let is_last = page[FLAGS] & CONTAINS_LAST_PAGE_OF_BITSTREAM != 0;
        let timestamp = Little.unsigned(&page[TIMESTAMP]) as i64;
        let [serial, number] = [SERIAL, NUMBER].map(|field| Little.unsigned(&page[field]));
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
        if self.checked.limit() == 0 {
            self.next_page().map(|bytes| self.checked.set_limit(bytes as u64))?;
        }
        self.checked.read(bytes)
    }
}

fn damaged() -> io::Error {
    io::Error::new(ErrorKind::InvalidData, "a page is missing or fails its checksum")
}
