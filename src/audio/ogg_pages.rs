//! What the first and the last pages of an Ogg file show.

use super::Source;
use super::samples::decode::ByteOrder::Little;
use memchr::memmem;
use ogg_pager::{CONTAINS_LAST_PAGE_OF_BITSTREAM, MAX_CONTENT_SIZE, PAGE_HEADER_SIZE};
use std::io;
use std::ops::Range;

const SIGNATURE: &[u8] = b"OggS";
const TIMESTAMP: Range<usize> = 6..14;
const CHECKSUM: Range<usize> = 22..26;
/// Where the first packet starts: after the header of a page with one segment.
pub const FIRST_PACKET: u64 = 28;

/// The length of the page that these bytes start with.
fn page_bytes(bytes: &[u8]) -> Option<usize> {
    let count = usize::from(*bytes.strip_prefix(SIGNATURE).and(bytes.get(PAGE_HEADER_SIZE - 1))?);
    let segments = bytes[PAGE_HEADER_SIZE..].get(..count)?;
    Some(PAGE_HEADER_SIZE + count + segments.iter().map(|&it| usize::from(it)).sum::<usize>())
}

/// If this is the `start` of an Ogg file, zeroes the checksum of the second page, where the comments
/// begin, and returns that page's offset.
pub fn clear_comments_checksum(start: &mut [u8]) -> Option<usize> {
    let offset = page_bytes(start)?;
    start.get_mut(offset..)?.get_mut(CHECKSUM)?.fill(0);
    Some(offset)
}

/// The page that these bytes start with, whose checksum is zero, with its true one.
pub fn with_checksum(bytes: &[u8]) -> Vec<u8> {
    let mut page = bytes[..page_bytes(bytes).unwrap_or(bytes.len())].to_vec();
    let checksum = ogg_pager::crc32(&page);
    page[CHECKSUM].copy_from_slice(&checksum.to_le_bytes());
    page
}

/// The timestamp of a stream's last page, if a file has that whole near its end.
pub fn last_timestamp(file: &mut Source) -> io::Result<Option<u64>> {
    const MAX_PAGE_BYTES: usize = PAGE_HEADER_SIZE + 255 + MAX_CONTENT_SIZE;
    let total = file.total_bytes().unwrap_or(0);
    let end = file.peek(total.saturating_sub(MAX_PAGE_BYTES as u64), MAX_PAGE_BYTES)?;
    let is_last = |page: &[u8]| {
        page_bytes(page).is_some_and(|bytes| bytes <= page.len())
            && page[4] == 0
            && page[5] & CONTAINS_LAST_PAGE_OF_BITSTREAM != 0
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
