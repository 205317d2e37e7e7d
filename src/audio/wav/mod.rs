//! WAV as a stream: RIFF, RIFX, RF64, BW64 and W64 in, RIFF and RF64 out.

mod data;
mod format_chunk;
mod header;
#[cfg(test)]
mod tests;
mod writer;

pub use data::WavData;
pub use header::{SIGNATURES, read_header};
pub use writer::{Seeking, WavWriter};

const PCM_TAG: u16 = 1;
const FLOAT_TAG: u16 = 3;
const EXTENSIBLE_TAG: u16 = 0xfffe;
/// What stands for a 32-bit size that is unknown, or kept in the ds64 chunk.
const UNKNOWN_SIZE: u32 = u32::MAX;
