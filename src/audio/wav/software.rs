//! The chunk after the samples that names irfilter as a file's software.

use super::chunk;
use super::chunks::chunks_named;
use crate::audio::{SOFTWARE, Source, names_us};
use anyhow::Result;

/// More than any list of plain tags takes.
const MAX_LIST_BYTES: u64 = 1 << 20;

pub fn software_chunk() -> Vec<u8> {
    let name = chunk(b"ISFT", format!("{SOFTWARE}\0").as_bytes());
    chunk(b"LIST", &[b"INFO", &name[..]].concat())
}

/// Adds that chunk to a whole file of even length.
pub fn sign(file: &mut Vec<u8>) {
    file.extend(software_chunk());
    let riff_bytes = file.len() as u32 - 8;
    file[4..8].copy_from_slice(&riff_bytes.to_le_bytes());
}

pub fn is_ours(source: &mut Source) -> Result<bool> {
    for body in chunks_named(source, b"LIST")? {
        let list = source.peek(body.start, (body.end - body.start).min(MAX_LIST_BYTES) as usize)?;
        let mut fields = list.strip_prefix(b"INFO").unwrap_or_default();
        while let Some((header, rest)) = fields.split_first_chunk::<8>() {
            if header.starts_with(b"ISFT") {
                return Ok(names_us(rest));
            }
            let bytes = u32::from_le_bytes([header[4], header[5], header[6], header[7]]) as usize;
            fields = rest.get(bytes.saturating_add(bytes % 2)..).unwrap_or_default();
        }
    }
    Ok(false)
}
