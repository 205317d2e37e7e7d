//! Finding the boxes of an MP4 file.

use super::Source;
use super::samples::decode::ByteOrder::Big;
use anyhow::Result;
use std::ops::Range;

/// No real file has this many boxes in a row.
const MAX_BOXES: usize = 4096;
const MAX_TABLE_BYTES: u64 = 64 << 20;

/// The content of the box at this path, which is empty if there is none.
pub fn body(source: &mut Source, within: &Range<u64>, path: &[&[u8; 4]]) -> Result<Vec<u8>> {
    let mut body = within.clone();
    for name in path {
        body = boxes(source, body, name)?.pop().unwrap_or_default();
    }
    Ok(source.peek(body.start, (body.end - body.start).min(MAX_TABLE_BYTES) as usize)?)
}

/// The ids of the tracks that are marked to be played.
pub fn enabled_tracks(file: &mut Source) -> Result<Vec<u32>> {
    let whole = 0..file.total_bytes().unwrap_or(0);
    let (movie, mut ids) = (boxes(file, whole, b"moov")?.pop().unwrap_or_default(), Vec::new());
    for track in boxes(file, movie, b"trak")? {
        if let [version, _, _, flags, rest @ ..] = &body(file, &track, &[b"tkhd"])?[..] {
            // Two times come first, of 32 bits or of 64.
            let id = rest.get(8 << version.min(&1)..).and_then(<[u8]>::first_chunk);
            ids.extend(id.filter(|_| flags & 1 == 1).map(|&id| u32::from_be_bytes(id)));
        }
    }
    Ok(ids)
}

pub fn boxes(
    source: &mut Source,
    mut within: Range<u64>,
    name: &[u8; 4],
) -> Result<Vec<Range<u64>>> {
    let mut bodies = Vec::new();
    for _ in 0..MAX_BOXES {
        let header = source.peek(within.start, 16)?;
        if within.is_empty() || header.len() < 8 {
            break;
        }
        let (header_bytes, size) = match Big.unsigned(&header[..4]) {
            0 => (8, within.end - within.start),
            1 => (16, Big.unsigned(&header[8..])),
            size => (8, size),
        };
        let end = within.start.saturating_add(size.max(header_bytes));
        if &header[4..8] == name {
            bodies.push(within.start + header_bytes..end);
        }
        within.start = end;
    }
    Ok(bodies)
}
