//! Reading and writing ID3v2. `frames` cuts a tag of any version into `Frame`s, `read` turns those
//! into `Field`s, and `write` makes a version 2.4 tag for a WAV file.

mod frames;
mod read;
mod write;

pub use frames::HEADER_BYTES;
pub use read::read;
pub use write::tag;
