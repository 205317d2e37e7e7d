//! What a reader knows of its audio, before and after reading it, and why it may stop.

use super::{Encoding, SampleFormat, Spec};

#[derive(Clone, Copy, Debug)]
pub struct Info {
    pub spec: Spec,
    /// The encoding of the bytes that [`AudioReader::read`] gives.
    pub encoding: Encoding,
    /// The output format that suits this input.
    pub natural_format: SampleFormat,
    pub length: Length,
}

impl Info {
    pub fn frame_bytes(self) -> usize {
        self.spec.channels * self.encoding.bytes()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    Exact {
        frames: u64,
    },
    /// A length that a header states, and that the data may not match.
    Claimed {
        frames: u64,
    },
    Unknown,
}

impl Length {
    /// A header's length, where 0 means that it states none.
    pub fn claimed(frames: u64) -> Self {
        if frames == 0 { Self::Unknown } else { Self::Claimed { frames } }
    }

    pub fn expected_frames(self) -> Option<u64> {
        match self {
            Self::Exact { frames } | Self::Claimed { frames } => Some(frames),
            Self::Unknown => None,
        }
    }
}

/// Something wrong with a file that can still be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    Truncated,
    /// Frames are missing, possibly from the middle as well as the end.
    Incomplete,
    /// The file's block numbers step back, as when it is spliced or repeats some sound.
    Repeating,
    Unfinalised,
    MixedChannels,
}

/// Audio that may well be valid, but that irfilter's own decoders do not take. It says why.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub String);

/// Why a stream cannot be decoded past the frames given so far. `Coded` adds that time.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Fault(pub &'static str);

pub const DAMAGED: Fault = Fault("it is damaged");
