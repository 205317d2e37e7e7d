//! The `ffmpeg` program, as the codec of the formats that irfilter has none for.
//!
//! A `Process` is one run of it. It turns an `Input` into a stream of WAV, which `open`
//! reads. `output` feeds one with WAV, to encode that.

mod input;
mod process;

pub use input::{Input, open};
pub use process::{Process, end_all};
