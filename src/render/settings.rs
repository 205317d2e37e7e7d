//! The choices of a file job, beyond its filter.

use crate::audio::{FileType, Info, SampleFormat};
use crate::convolve::Method;
use std::num::NonZeroUsize;

#[derive(Clone, Copy, Debug)]
pub struct Settings {
    pub format: Option<SampleFormat>,
    pub file_type: FileType,
    /// The output's sample rate, or `None` to keep the input's.
    pub rate_hz: Option<u32>,
    /// The bitrate of a lossy output, or `None` for the usual one.
    pub bitrate_kbps: Option<u32>,
    pub tags: bool,
    pub tail: Tail,
    pub clip: Clip,
    pub dither: bool,
    pub precision: Option<Precision>,
    pub method: Method,
    pub block_frames: Option<usize>,
    pub threads: Option<NonZeroUsize>,
}

impl Settings {
    pub(super) fn output_hz(&self, input_hz: u32) -> u32 {
        self.rate_hz.unwrap_or(self.file_type.nearest_rate_hz(input_hz))
    }

    pub(super) fn format_for(&self, input: Info) -> SampleFormat {
        self.format.unwrap_or(self.file_type.nearest(input.natural_format))
    }

    /// The most threads that may work at once.
    pub(super) fn cores(&self) -> usize {
        self.threads.or(std::thread::available_parallelism().ok()).map_or(1, usize::from)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Tail {
    /// Write input + IR - 1 frames
    Keep,
    /// Write as many frames as the input has
    Cut,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Clip {
    /// Lower the whole file by just enough, and warn
    Guard,
    /// Clamp the samples, and warn
    Clamp,
    /// Fail, and write nothing
    Error,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, clap::ValueEnum)]
pub enum Precision {
    F32,
    F64,
}

impl Precision {
    /// The format that stores results of this precision exactly.
    pub(crate) fn format(self) -> SampleFormat {
        match self {
            Self::F32 => SampleFormat::F32,
            Self::F64 => SampleFormat::F64,
        }
    }
}
