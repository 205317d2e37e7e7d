//! FLAC as a stream: its header, its frames, and their samples.
//!
//! `open` reads the header, and has a `Framer` cut the rest into frames for a
//! `FrameDecoder`. `FlacWriter` gives blocks to a `BlockEncoder`, and completes the header last.

mod checksum;
mod cue_sheet;
mod decode;
mod encode;
mod framing;
pub mod header;
mod reader;
mod seek_table;
#[cfg(test)]
mod tests;
mod writer;

pub use checksum::Checksum;
pub use cue_sheet::CueSheet;
pub use framing::{SEARCHED_BYTES, starts_mid_stream};
pub use header::{speaker_mask, speaker_mask_tag};
pub use reader::open;
pub use writer::{FlacWriter, MAX_CHANNELS, Metadata};
