//! The RIFF constants and chunk layout that the reader and the writer share.

pub const PCM_TAG: u16 = 1;
pub const FLOAT_TAG: u16 = 3;
pub const EXTENSIBLE_TAG: u16 = 0xfffe;
/// What stands for a 32-bit size that is unknown, or kept in the ds64 chunk.
pub const UNKNOWN_SIZE: u32 = u32::MAX;

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}

/// Adds a `chunk` to a whole WAV file of even length.
pub fn append(file: &mut Vec<u8>, chunk: &[u8]) {
    file.extend(chunk);
    let riff_bytes = file.len() as u32 - 8;
    file[4..8].copy_from_slice(&riff_bytes.to_le_bytes());
}
