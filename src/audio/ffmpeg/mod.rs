//! The `ffmpeg` program, as the codec of the formats that irfilter has none for.
//!
//! A `Process` is one run of it. It turns an `Input` into a stream of WAV, which `decoder`
//! reads. `output` feeds one with WAV, to encode that.

mod decoder;
mod input;
mod process;

pub use decoder::open;
pub use input::Input;
pub use process::{Process, end_all};
