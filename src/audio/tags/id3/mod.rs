//! ID3v2. `frames` cuts a tag into its frames, and `write` makes a tag for a WAV file.

pub mod frames;
mod write;

pub use write::tag;
