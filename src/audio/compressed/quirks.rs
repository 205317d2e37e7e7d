//! What symphonia would trip over or overlook in a file, dealt with before it sees the file.

use crate::audio::Source;
use crate::audio::decode::ByteOrder::{Big, Little};
use std::io;
use std::ops::Range;

/// No real file has this many boxes or chunks in a row.
const MAX_PARTS: usize = 4096;

/// Ends a file before an ID3v1 or APE tag, which would be taken for damaged audio.
pub fn drop_trailing_tags(source: &mut Source) -> io::Result<()> {
    let Some(mut end) = source.total_bytes() else { return Ok(()) };
    if end > 128 && source.peek(end - 128, 3)? == b"TAG" {
        end -= 128;
    }
    let footer = source.peek(end.saturating_sub(32), 32)?;
    if footer.len() == 32 && footer.starts_with(b"APETAGEX") {
        let header_bytes = if footer[23] & 0x80 == 0 { 0 } else { 32 };
        end = end.saturating_sub(Little.unsigned(&footer[12..16]) + header_bytes);
    }
    source.truncate(end);
    Ok(())
}

/// Ends a CAF file with its last whole chunk. libsndfile puts a pad byte after that.
pub fn drop_caf_padding(source: &mut Source) -> io::Result<()> {
    let mut end = 8_u64;
    for _ in 0..MAX_PARTS {
        let header = source.peek(end, 12)?;
        if header.len() < 12 {
            source.truncate(end);
            break;
        }
        end = end.saturating_add(12).saturating_add(Big.unsigned(&header[4..]));
    }
    Ok(())
}

/// Whether an MP4 file's edit list cuts or rearranges its first track. Symphonia ignores the list.
pub fn has_mp4_edits(source: &mut Source) -> io::Result<bool> {
    let mut body = 0..source.total_bytes().unwrap_or(0);
    for name in [b"moov", b"trak", b"edts", b"elst"] {
        let Some(inner) = find_box(source, body, name)? else { return Ok(false) };
        body = inner;
    }
    let list = source.peek(body.start, 24)?;
    let first_start = if list.first() == Some(&1) { 16..24 } else { 12..16 };
    let field = |range: Range<usize>| list.get(range).map_or(0, |bytes| Big.unsigned(bytes));
    Ok(field(4..8) > 1 || field(4..8) == 1 && field(first_start) != 0)
}

fn find_box(
    source: &mut Source,
    mut within: Range<u64>,
    name: &[u8; 4],
) -> io::Result<Option<Range<u64>>> {
    for _ in 0..MAX_PARTS {
        let header = source.peek(within.start, 16)?;
        if within.is_empty() || header.len() < 16 {
            break;
        }
        let (header_bytes, size) = match Big.unsigned(&header[..4]) {
            0 => (8, within.end - within.start),
            1 => (16, Big.unsigned(&header[8..])),
            size => (8, size),
        };
        let end = within.start.saturating_add(size);
        if &header[4..8] == name {
            return Ok(Some(within.start + header_bytes..end));
        }
        within.start = end;
    }
    Ok(None)
}
