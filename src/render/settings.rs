//! The choices of a file job, beyond its filter.

use crate::audio::SampleFormat;
use crate::convolve::Method;
use std::num::NonZeroUsize;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub format: Option<SampleFormat>,
    pub tail: Tail,
    pub clip: Clip,
    pub dither: bool,
    pub precision: Option<Precision>,
    pub method: Method,
    pub block_frames: Option<usize>,
    pub threads: Option<NonZeroUsize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tail {
    /// Write input + IR - 1 frames
    Keep,
    /// Write as many frames as the input has
    Cut,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Clip {
    /// Lower the whole file by just enough, and warn
    Guard,
    /// Clamp the samples, and warn
    Clamp,
    /// Fail, and write nothing
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Precision {
    F32,
    F64,
}

impl Precision {
    /// The arithmetic whose rounding the format cannot show.
    pub(crate) fn for_format(format: SampleFormat) -> Self {
        if matches!(format, SampleFormat::S32 | SampleFormat::F64) { Self::F64 } else { Self::F32 }
    }
}
