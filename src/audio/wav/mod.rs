//! WAV as a stream: RIFF, RIFX, RF64, BW64 and W64 in, RIFF and RF64 out.

mod chunks;
mod data;
mod format_chunk;
mod header;
mod info;
mod leftover;
#[cfg(test)]
mod tests;
mod writer;

pub use chunks::{SIGNATURES, chunks_named};
pub use data::WavData;
pub use header::read_header;
pub use info::{info_chunk, is_ours, read_info, sign};
pub use writer::{Seeking, WavWriter};

const PCM_TAG: u16 = 1;
const FLOAT_TAG: u16 = 3;
const EXTENSIBLE_TAG: u16 = 0xfffe;
/// What stands for a 32-bit size that is unknown, or kept in the ds64 chunk.
const UNKNOWN_SIZE: u32 = u32::MAX;

pub fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    [id, &(body.len() as u32).to_le_bytes()[..], body, &[0][..body.len() % 2]].concat()
}
