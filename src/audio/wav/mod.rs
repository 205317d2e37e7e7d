//! WAV as a stream: RIFF, RIFX, RF64, BW64 and W64 in, RIFF and RF64 out.
//!
//! A `Form` lists the chunks, among which a `WavReader` finds the samples. A `WavWriter` writes the
//! header first, and again once the length is known.

mod chunks;
mod format_chunk;
mod info;
mod length;
mod reader;
#[cfg(test)]
mod tests;
mod writer;

pub use chunks::{SIGNATURES, all_chunks, append, chunk, chunks_named, is_id};
pub use info::{MEASUREMENT_SUBJECT, append_info_chunk, info_chunk, is_measurement, read_info};
pub use reader::WavReader;
pub use writer::{Seeking, WavWriter, endless_header};
