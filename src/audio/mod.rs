//! Bytes to frames and back: WAV, compressed input, sample conversion and dither.
//!
//! A [`Place`] names a file or a standard stream, and a [`Source`] gives its bytes. An
//! [`AudioReader`] turns those into interleaved PCM bytes, which its `Info` describes. It takes PCM
//! straight from `wav`, and all else from a `Coded`, which runs the `Decoder` of `flac`,
//! `compressed` or `ffmpeg`. The first two decode on every core, in `runs`. `samples` converts
//! between PCM bytes and floats, and `loudness` measures them.

pub(crate) mod chunks;
mod coded;
mod compressed;
pub(crate) mod container;
mod edits;
pub(crate) mod ffmpeg;
mod file_type;
pub(crate) mod flac;
mod info;
pub(crate) mod loudness;
pub(crate) mod ogg_pages;
mod place;
mod reader;
mod runs;
mod samples;
mod scratch;
mod source;
pub(crate) mod speakers;
mod spec;
#[cfg(test)]
mod tests;
mod time;
pub(crate) mod wav;

pub(crate) use container::Container;
pub use ffmpeg::end_all as end_ffmpeg;
pub use file_type::FileType;
pub(crate) use info::{DAMAGED, Fault, Flaw, Info, Length, Unsupported};
pub use place::Place;
pub use reader::AudioReader;
pub(crate) use reader::report_non_finite;
pub(crate) use samples::decode::{ByteOrder, Encoding, decode, decode_at};
pub(crate) use samples::encode::{Encoder, Peaks, clipping_limit};
pub(crate) use samples::shapes::{ease, energy, peak, rms};
pub(crate) use scratch::{Scratch, unnamed_file};
pub use source::Source;
pub(crate) use source::regular_len;
pub use spec::{SampleFormat, VOLUMES_DB, to_db};
pub(crate) use spec::{Spec, check_picks, check_rate, from_db};
pub use time::Time;
pub use wav::MEASUREMENT_SUBJECT;
#[cfg(feature = "live")]
pub(crate) use wav::info_chunk;
pub(crate) use wav::{Seeking, WavWriter, append_info_chunk, is_measurement};

/// The software name and version in the WAV, FLAC and SVG files that irfilter writes.
pub const SOFTWARE: &str = concat!("irfilter ", env!("CARGO_PKG_VERSION"));
/// The id of the chunk, block or box in which irfilter records how it made a file.
pub(crate) const STAMP_ID: &[u8; 4] = b"irfl";
