//! Reading and writing ID3v2, whose frames lofty encodes.
//!
//! `frames` cuts a tag of any version into `Frame`s, as lofty would stop at the first damaged one
//! and keep only the last of a repeated one. `read` turns those into `Field`s, with their `text`,
//! and `write` makes a version 2.4 tag.

mod frames;
mod read;
mod text;
mod write;

pub use frames::HEADER_BYTES;
pub use read::read;
