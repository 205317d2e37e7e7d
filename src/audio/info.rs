//! What a reader knows of its audio, before and after reading it.

use super::tasks::TaskQueue;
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

/// A decoder of a whole stream in any format but PCM WAV.
pub trait Decoder: Send {
    /// Lets the decoder hand its work to other threads. Call it before `decode_next`.
    fn share_work(&mut self, tasks: TaskQueue);

    /// Fills `bytes`, which is empty, with the next frames. There may be none.
    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> anyhow::Result<Decoded>;
}

pub enum Decoded {
    More,
    End(Option<Flaw>),
}
