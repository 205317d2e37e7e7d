//! Finding the chunks of AIFF and CAF, and the boxes of MP4. `wav` finds those of WAV.

use super::ByteOrder::Big;
use super::Source;
use std::io;
use std::ops::Range;

/// No real file has this many chunks in a row, but a run of zeros reads as endless empty ones.
pub const MAX_CHUNKS: usize = 4096;
const MAX_TABLE_BYTES: u64 = 64 << 20;
pub const WHOLE_FILE: Range<u64> = 0..u64::MAX;

#[derive(Clone)]
pub struct Chunk {
    pub id: [u8; 4],
    /// Where its header says that its body lies, which may be past the file's end.
    pub body: Range<u64>,
}

impl Chunk {
    pub fn new(id: [u8; 4], start: u64, bytes: u64) -> Self {
        Self { id, body: start..start.saturating_add(bytes) }
    }

    pub fn bytes(&self) -> u64 {
        self.body.end - self.body.start
    }

    pub fn is_whole_in(&self, file: &Source) -> bool {
        Some(self.body.end) <= file.total_bytes()
    }

    /// The start of its body.
    pub fn peek(&self, source: &mut Source, max_bytes: u64) -> io::Result<Vec<u8>> {
        source.peek(self.body.start, self.bytes().min(max_bytes) as usize)
    }
}

/// Lists chunks for as long as `parse` finds one in the bytes at an offset.
fn walk(
    source: &mut Source,
    mut within: Range<u64>,
    alignment_bytes: u64,
    parse: impl Fn(&[u8], u64) -> Option<Chunk>,
) -> io::Result<Vec<Chunk>> {
    let mut chunks = Vec::new();
    while chunks.len() < MAX_CHUNKS
        && !within.is_empty()
        && let Some(chunk) = parse(&source.peek(within.start, 16)?, within.start)
    {
        within.start = chunk.body.end.next_multiple_of(alignment_bytes);
        chunks.push(chunk);
    }
    Ok(chunks)
}

/// From a pipe, this gives the chunks up to the sound.
pub fn in_aiff(source: &mut Source) -> io::Result<Vec<Chunk>> {
    let is_file = source.total_bytes().is_some();
    walk(source, 12..u64::MAX, 2, |header, at| {
        let (&id, size) = header.get(..8)?.split_first_chunk()?;
        let is_id = id.iter().all(|byte| (b' '..=b'~').contains(byte));
        (is_id && (is_file || &id != b"SSND")).then(|| Chunk::new(id, at + 8, Big.unsigned(size)))
    })
}

pub fn in_caf(file: &mut Source) -> io::Result<Vec<Chunk>> {
    walk(file, 8..u64::MAX, 1, |header, at| {
        let (&id, size) = header.get(..12)?.split_first_chunk()?;
        Some(Chunk::new(id, at + 12, Big.unsigned(size)))
    })
}

/// The boxes at a `path` in an MP4 file, such as `moov/trak`. Of several parents, the last counts.
pub fn in_mp4(file: &mut Source, within: &Range<u64>, path: &str) -> io::Result<Vec<Chunk>> {
    let (name, below) = path.split_once('/').unwrap_or((path, ""));
    let mut boxes = walk(file, within.clone(), 1, |header, at| {
        let id = *header.get(4..)?.first_chunk()?;
        let (header_bytes, size) = match Big.unsigned(&header[..4]) {
            0 => (8, within.end - at),
            1 => (16, Big.unsigned(&header[8..])),
            size => (8, size),
        };
        Some(Chunk::new(id, at + header_bytes, size.saturating_sub(header_bytes)))
    })?;
    boxes.retain(|chunk| chunk.id == name.as_bytes());
    match boxes.last() {
        Some(parent) if !below.is_empty() => in_mp4(file, &parent.body, below),
        _ => Ok(boxes),
    }
}

/// The content of the box at this `path`, which is empty if there is none.
pub fn mp4_body(file: &mut Source, within: &Range<u64>, path: &str) -> io::Result<Vec<u8>> {
    in_mp4(file, within, path)?.pop().map_or(Ok(Vec::new()), |it| it.peek(file, MAX_TABLE_BYTES))
}
