//! Tags and pictures, from any file that we read to those that we write.
//!
//! `Tags` is a list of `Field`s under their Vorbis names. `read` finds a file's tags and has
//! `vorbis`, `id3`, `mp3_end`, `mp4`, `chunks` or `ffmpeg` turn them into fields, and `write`,
//! `id3` and `mp4_write` store those. All go by the one table of `TagMapping`s in `names`.
//!
//! `Tags` also carry markers, loops and cue sheets. `convert` moves their positions to the output's
//! rate, and `notes` says what the output lacks.

mod chunks;
mod convert;
mod ffmpeg;
mod fields;
mod id3;
mod mp3_end;
mod mp4;
mod mp4_write;
mod names;
mod notes;
mod rating;
mod read;
mod replay_gain;
mod synonyms;
#[cfg(test)]
mod tests;
mod vorbis;
mod write;

pub use convert::Conversion;
pub use fields::Tags;
pub use replay_gain::{ReplayGain, Scope};
