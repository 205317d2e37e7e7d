//! ID3v2. `frames` cuts a tag of any version into `Frame`s, `read` makes fields of them, and
//! `write` makes a tag for a WAV file.

mod frames;
mod read;
mod write;

pub use frames::HEADER_BYTES;
pub use read::read;
pub use write::tag;
