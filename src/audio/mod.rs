//! Bytes to frames and back: WAV, compressed input, sample conversion and dither.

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
#[cfg(test)]
mod tests;
mod time;
mod wav;

pub(crate) use container::Container;
pub(crate) use decode::{Encoding, decode};
pub(crate) use encode::{Encoder, Levels};
pub(crate) use info::{Flaw, Info, Length};
pub use output::{Interrupted, OnExisting, Outputs, is_stream};
pub use reader::AudioReader;
pub(crate) use source::regular_len;
pub use source::{Place, Source};
pub(crate) use spec::Spec;
pub use spec::{RATES_HZ, SampleFormat, to_db};
pub(crate) use spec::{check_rate, from_db};
pub use time::Time;
pub(crate) use wav::{Seeking, WavWriter, sign};

/// What every file that we write gives as its software.
pub const SOFTWARE: &str = concat!("irfilter ", env!("CARGO_PKG_VERSION"));

/// Whether this names any version of irfilter.
fn names_us(software: &[u8]) -> bool {
    software.starts_with(b"irfilter ")
}
