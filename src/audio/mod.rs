//! Bytes to frames and back: WAV, compressed input, sample conversion and dither.

mod compressed;
mod container;
mod decode;
mod encode;
mod info;
pub mod output;
mod reader;
mod source;
mod spec;
mod wav;

pub(crate) use container::Container;
pub(crate) use decode::{Encoding, decode};
pub(crate) use encode::{Encoder, Levels};
pub(crate) use info::{Flaw, Info, Length};
pub use reader::AudioReader;
pub(crate) use source::regular_len;
pub use source::{Place, Source};
pub(crate) use spec::Spec;
pub use spec::{RATES_HZ, SampleFormat, to_db};
pub(crate) use spec::{check_rate, from_db};
pub(crate) use wav::{Seeking, WavWriter};
