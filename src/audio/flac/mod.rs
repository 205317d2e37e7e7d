//! FLAC as a stream: its header, its frames, and their samples.

mod frame;
mod framing;
mod header;
mod reader;
#[cfg(test)]
mod tests;

pub use framing::{SEARCHED_BYTES, starts_mid_stream};
pub use header::{speaker_mask_tag, usual_speaker_mask};
pub use reader::FlacReader;
