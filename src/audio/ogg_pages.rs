//! Ogg's pages, and what the first and the last of a file show.

use super::ByteOrder::Little;
use super::Source;
use memchr::memmem;
use ogg_pager::{CONTAINS_LAST_PAGE_OF_BITSTREAM, MAX_CONTENT_SIZE, PAGE_HEADER_SIZE};
use std::io;
use std::ops::Range;
use symphonia::core::checksum::Crc32;
use symphonia::core::io::Monitor;

pub const SIGNATURE: &[u8] = b"OggS";
pub const FLAGS: usize = 5;
pub const TIMESTAMP: Range<usize> = 6..14;
pub const SERIAL: Range<usize> = 14..18;
pub const NUMBER: Range<usize> = 18..22;
pub const CHECKSUM: Range<usize> = 22..26;
/// Where the first packet starts: after the header of a page with one segment.
pub const FIRST_PACKET: u64 = 28;

/// The length of the page that these bytes start with. If they end within its header or its table
/// of segments, this is only a lower bound, which is past their end.
pub fn page_bytes(bytes: &[u8]) -> usize {
    let count = bytes.get(PAGE_HEADER_SIZE - 1).map_or(0, |&count| count.into());
    let segments = bytes.iter().skip(PAGE_HEADER_SIZE).take(count);
    PAGE_HEADER_SIZE + count + segments.map(|&bytes| usize::from(bytes)).sum::<usize>()
}

/// The checksum that a whole page should state.
pub fn checksum(page: &[u8]) -> [u8; 4] {
    let mut checksum = Crc32::new(0);
    let parts = [&page[..CHECKSUM.start], &[0; 4], &page[CHECKSUM.end..]];
    parts.iter().for_each(|part| checksum.process_buf_bytes(part));
    checksum.crc().to_le_bytes()
}

/// The timestamp of a stream's last page, if a file has that whole near its end.
pub fn last_timestamp(file: &mut Source) -> io::Result<Option<u64>> {
    let end = file.peek_end(PAGE_HEADER_SIZE + 255 + MAX_CONTENT_SIZE)?;
    let is_last = |page: &[u8]| {
        page_bytes(page) <= page.len()
            && page[4] == 0
            && page[FLAGS] & CONTAINS_LAST_PAGE_OF_BITSTREAM != 0
    };
    let last = memmem::rfind_iter(&end, SIGNATURE).find(|&at| is_last(&end[at..]));
    Ok(last.map(|at| Little.unsigned(&end[at..][TIMESTAMP])))
}

/// The codec, if it is one that is not decoded here.
pub fn foreign_codec(source: &mut Source) -> io::Result<Option<&'static str>> {
    Ok(match source.peek(FIRST_PACKET, 12)?[..] {
        [b'O', b'p', b'u', b's', ..] => Some("Opus"),
        [b'S', b'p', b'e', b'e', b'x', ..] => Some("Speex"),
        [1, b'v', b'o', b'r', b'b', .., 3..=255] => Some("Vorbis with more than two channels"),
        _ => None,
    })
}
