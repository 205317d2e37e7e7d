//! Bytes to frames and back: WAV, compressed input, sample conversion and dither.

mod chores;
mod compressed;
mod container;
mod decode;
mod encode;
mod flac;
mod info;
pub(crate) mod output;
mod reader;
mod source;
pub(crate) mod speakers;
mod spec;
mod tags;
#[cfg(test)]
mod tests;
mod time;
mod wav;

pub(crate) use chores::Chores;
pub(crate) use container::Container;
pub(crate) use decode::{Encoding, decode, decode_at};
pub(crate) use encode::{Encoder, Levels};
pub(crate) use info::{Flaw, Info, Length};
pub use output::{
    FileType, Interrupted, OnExisting, Outputs, check_distinct, check_name, is_stream,
};
pub use reader::AudioReader;
pub(crate) use reader::report_non_finite;
pub(crate) use source::regular_len;
pub use source::{Place, Source};
pub(crate) use spec::Spec;
pub use spec::{RATES_HZ, SampleFormat, to_db};
pub(crate) use spec::{check_rate, from_db};
pub(crate) use tags::Tags;
pub use time::Time;
#[cfg(feature = "live")]
pub(crate) use wav::info_chunk;
pub(crate) use wav::{Seeking, WavWriter, sign};

/// What every file that we write gives as its software.
pub const SOFTWARE: &str = concat!("irfilter ", env!("CARGO_PKG_VERSION"));

/// Whether this names any version of irfilter.
fn names_us(software: &[u8]) -> bool {
    software.starts_with(b"irfilter ")
}
