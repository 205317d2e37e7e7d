//! Walking the chunks of a file in any of the RIFF family's forms.

use super::riff::UNKNOWN_SIZE;
use crate::audio::Source;
use crate::audio::samples::decode::ByteOrder;
use anyhow::Result;
use std::ops::Range;

pub const SIGNATURES: [&[u8; 4]; 5] = [b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff"];
/// No real file has this many chunks, but a run of zeros reads as endless empty ones.
const MAX_CHUNKS: usize = 4096;

#[derive(Clone, Copy)]
pub struct Chunk {
    pub id: [u8; 4],
    pub offset: u64,
    pub bytes: u64,
}

pub struct Walker<'a> {
    pub source: &'a mut Source,
    pub order: ByteOrder,
    /// Set for W64: 16-byte ids, 8-byte sizes that count the header, and 8-byte alignment.
    pub wide: bool,
    pub riff_end: u64,
    /// The size of the `data` chunk as RF64's `ds64` chunk gives it.
    long_data_bytes: Option<u64>,
    previous: Option<Chunk>,
    count: usize,
}

/// The id and the byte range of the body of each chunk, in a seekable file.
pub fn all_chunks(source: &mut Source) -> Result<Vec<([u8; 4], Range<u64>)>> {
    let (mut walker, mut chunks) = (Walker::new(source)?, Vec::new());
    while let Some(walker) = &mut walker
        && let Some(chunk) = walker.next()?
    {
        chunks.push((chunk.id, chunk.offset..chunk.offset.saturating_add(chunk.bytes)));
    }
    Ok(chunks)
}

/// The byte ranges of the bodies of all chunks with this `id`, in a seekable file.
pub fn chunks_named(source: &mut Source, id: &[u8; 4]) -> Result<Vec<Range<u64>>> {
    let named = all_chunks(source)?.into_iter().filter(|(own, _)| own.eq_ignore_ascii_case(id));
    Ok(named.map(|(_, body)| body).collect())
}

impl<'a> Walker<'a> {
    /// Starts at the first chunk. Returns `None` for a RIFF file that is not WAV.
    pub fn new(source: &'a mut Source) -> Result<Option<Self>> {
        let start = source.peek(0, 40)?;
        let wide = start.starts_with(b"riff");
        let order = if start.starts_with(b"RIFX") { ByteOrder::Big } else { ByteOrder::Little };
        let form = start.get(if wide { 24..28 } else { 8..12 });
        Ok(form.is_some_and(|form| form.eq_ignore_ascii_case(b"WAVE")).then(|| {
            let riff_end = if wide {
                order.unsigned(&start[16..24])
            } else {
                order.unsigned(&start[4..8]) + 8
            };
            Self { source, order, wide, riff_end, long_data_bytes: None, previous: None, count: 0 }
        }))
    }

    pub fn next(&mut self) -> Result<Option<Chunk>> {
        let offset = match self.previous {
            Some(chunk) => self.offset_after(chunk)?,
            None if self.wide => 40,
            None => 12,
        };
        self.count += 1;
        let Some(mut chunk) = self.chunk_at(offset)?.filter(|_| self.count <= MAX_CHUNKS) else {
            return Ok(None);
        };
        if &chunk.id == b"ds64"
            && let ([riff, data], _) = self.source.peek(chunk.offset, 16)?.as_chunks()
        {
            self.riff_end = u64::from_le_bytes(*riff).saturating_add(8);
            self.long_data_bytes = Some(u64::from_le_bytes(*data));
        } else if &chunk.id == b"data"
            && (chunk.bytes == u64::from(UNKNOWN_SIZE) || chunk.bytes == 0)
        {
            chunk.bytes = self.long_data_bytes.unwrap_or(chunk.bytes);
        }
        self.previous = Some(chunk);
        Ok(self.previous)
    }

    pub fn chunk_at(&mut self, offset: u64) -> Result<Option<Chunk>> {
        let (size_at, header_bytes) = if self.wide { (16, 24) } else { (4, 8) };
        let header = self.source.peek(offset, header_bytes)?;
        let Some(&id) = header.first_chunk().filter(|_| header.len() == header_bytes) else {
            return Ok(None);
        };
        let size = self.order.unsigned(&header[size_at..]);
        let bytes = if self.wide { size.saturating_sub(24) } else { size };
        Ok(Some(Chunk { id, offset: offset + header_bytes as u64, bytes }))
    }

    pub fn offset_after(&mut self, chunk: Chunk) -> Result<u64> {
        let end = chunk.offset.saturating_add(chunk.bytes);
        if self.wide {
            return Ok(end.saturating_add(7) & !7);
        }
        // Some writers leave out the pad byte after a chunk of odd length.
        let padded = chunk.bytes % 2 == 1 && {
            let next = self.source.peek(end, 5)?;
            !is_id(&next) || matches!(next.get(1..), Some(b"fmt " | b"data"))
        };
        Ok(end.saturating_add(padded.into()))
    }
}

pub fn is_id(bytes: &[u8]) -> bool {
    bytes.len() >= 4
        && bytes[..4].iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}
