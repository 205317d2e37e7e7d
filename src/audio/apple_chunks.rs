//! Finding the chunks of AIFF and CAF files.

use super::Source;
use super::samples::decode::ByteOrder::Big;
use std::io;
use std::ops::Range;

/// No real file has this many chunks, but a run of zeros reads as endless empty ones.
const MAX_CAF_CHUNKS: usize = 4096;

/// A chunk's id, and where its body lies.
pub type Chunk = ([u8; 4], Range<u64>);

/// From a pipe, this gives the chunks up to the sound.
pub fn in_aiff(source: &mut Source) -> io::Result<Vec<Chunk>> {
    let (mut chunks, mut offset) = (Vec::new(), 12);
    while let Some((&id, size)) = source.peek(offset, 8)?.split_first_chunk::<4>()
        && size.len() == 4
        && id.iter().all(|byte| (b' '..=b'~').contains(byte))
        && (&id != b"SSND" || source.total_bytes().is_some())
    {
        let body = offset + 8..offset + 8 + Big.unsigned(size);
        offset = body.end.next_multiple_of(2);
        chunks.push((id, body));
    }
    Ok(chunks)
}

pub fn in_caf(file: &mut Source) -> io::Result<Vec<Chunk>> {
    let (mut chunks, mut offset) = (Vec::new(), 8);
    while chunks.len() < MAX_CAF_CHUNKS
        && let Some((&id, size)) = file.peek(offset, 12)?.split_first_chunk::<4>()
        && size.len() == 8
    {
        let start = offset + 12;
        offset = start.saturating_add(Big.unsigned(size));
        chunks.push((id, start..offset));
    }
    Ok(chunks)
}
