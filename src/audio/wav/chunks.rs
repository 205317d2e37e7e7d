//! Chunks: walking them in any of the RIFF family's forms, and making them.

use crate::audio::chunks::{Chunk, MAX_CHUNKS};
use crate::audio::{ByteOrder, Source};
use std::io::Result;

pub const SIGNATURES: [&[u8; 4]; 5] = [b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff"];
/// What stands for a 32-bit size that is unknown, or kept in the ds64 chunk.
pub const UNKNOWN_SIZE: u32 = u32::MAX;

/// How a file lays its chunks out.
#[derive(Clone, Copy)]
pub struct Form {
    pub order: ByteOrder,
    /// W64 has 16-byte ids, 8-byte sizes that count the header, and 8-byte alignment.
    pub is_w64: bool,
    /// Where the header says that the last chunk ends.
    pub end: u64,
}

/// The chunks of a WAV file that is no pipe.
pub fn all_chunks(file: &mut Source) -> Result<Vec<Chunk>> {
    Form::of(file)?.map_or(Ok(Vec::new()), |mut form| form.chunks(file, |_| false))
}

pub fn chunks_named(file: &mut Source, id: &[u8; 4]) -> Result<Vec<Chunk>> {
    Ok(all_chunks(file)?.into_iter().filter(|chunk| chunk.id.eq_ignore_ascii_case(id)).collect())
}

impl Form {
    /// Returns `None` for a RIFF file that is not WAV.
    pub fn of(source: &mut Source) -> Result<Option<Self>> {
        let start = source.peek(0, 40)?;
        let is_w64 = start.starts_with(b"riff");
        let order = if start.starts_with(b"RIFX") { ByteOrder::Big } else { ByteOrder::Little };
        let (size, kind) = if is_w64 { (16..24, 24..28) } else { (4..8, 8..12) };
        let is_wav = start.get(kind).is_some_and(|kind| kind.eq_ignore_ascii_case(b"WAVE"));
        let end = || order.unsigned(&start[size]) + if is_w64 { 0 } else { 8 };
        Ok(is_wav.then(|| Self { order, is_w64, end: end() }))
    }

    /// Lists the chunks until there `are_enough`, as a pipe cannot be looked through to its end.
    pub fn chunks(
        &mut self,
        source: &mut Source,
        are_enough: impl Fn(&[Chunk]) -> bool,
    ) -> Result<Vec<Chunk>> {
        let mut chunks = Vec::new();
        let mut rf64_data_bytes = None;
        while chunks.len() < MAX_CHUNKS && !are_enough(&chunks) {
            let offset = match chunks.last() {
                Some(previous) => self.offset_after(source, previous)?,
                None if self.is_w64 => 40,
                None => 12,
            };
            let Some(mut chunk) = self.chunk_at(source, offset)? else { break };
            if &chunk.id == b"ds64"
                && let ([riff, data], _) = source.peek(chunk.body.start, 16)?.as_chunks()
            {
                self.end = u64::from_le_bytes(*riff).saturating_add(8);
                rf64_data_bytes = Some(u64::from_le_bytes(*data));
            } else if let Some(bytes) = rf64_data_bytes
                && &chunk.id == b"data"
                && [0, UNKNOWN_SIZE.into()].contains(&chunk.bytes())
            {
                chunk = Chunk::new(chunk.id, chunk.body.start, bytes);
            }
            chunks.push(chunk);
        }
        Ok(chunks)
    }

    pub fn chunk_at(self, source: &mut Source, offset: u64) -> Result<Option<Chunk>> {
        let (size_at, header_bytes) = if self.is_w64 { (16, 24) } else { (4, 8) };
        let header = source.peek(offset, header_bytes)?;
        Ok(header.first_chunk().filter(|_| header.len() == header_bytes).map(|&id| {
            let size = self.order.unsigned(&header[size_at..]);
            let bytes = if self.is_w64 { size.saturating_sub(24) } else { size };
            Chunk::new(id, offset + header_bytes as u64, bytes)
        }))
    }

    pub fn offset_after(self, source: &mut Source, chunk: &Chunk) -> Result<u64> {
        if self.is_w64 {
            return Ok(chunk.body.end.saturating_add(7) & !7);
        }
        // Some writers leave out the pad byte after a chunk of odd length.
        let is_padded = chunk.bytes() % 2 == 1 && {
            let next = source.peek(chunk.body.end, 5)?;
            !is_id(&next) || matches!(next.get(1..), Some(b"fmt " | b"data"))
        };
        Ok(chunk.body.end.saturating_add(is_padded.into()))
    }
}

pub fn is_id(bytes: &[u8]) -> bool {
    bytes.len() >= 4
        && bytes[..4].iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

/// Adds a `chunk` to a whole WAV file of even length.
pub fn append(file: &mut Vec<u8>, chunk: &[u8]) {
    file.extend(chunk);
    let riff_bytes = file.len() as u32 - 8;
    file[4..8].copy_from_slice(&riff_bytes.to_le_bytes());
}
