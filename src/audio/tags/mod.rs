//! Tags and pictures, from any file that we read to those that we write.
//!
//! `Tags` is a list of `Field`s under their Vorbis names. `read` finds a file's tags and has
//! `vorbis`, `id3`, `mp3_end`, `mp4` or `chunks` turn them into fields, and `write` stores those
//! for FLAC or WAV. All of them go by the one table of `TagMapping`s in `names`.

mod chunks;
mod fields;
mod id3;
mod mp3_end;
mod mp4;
mod names;
mod rating;
mod read;
mod replay_gain;
mod synonyms;
#[cfg(test)]
mod tests;
mod vorbis;
mod write;

pub use fields::Tags;
pub use replay_gain::{ReplayGain, Scope};
