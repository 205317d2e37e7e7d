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
    /// What a header says, which the data may not bear out.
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
    /// Frames are missing, and not only at the end, for all that is known.
    Incomplete,
    /// The numbers of its blocks step back.
    Repeating,
    Unfinalised,
    MixedChannels,
}

/// A format that comes in packets.
pub trait Decoder: Send {
    /// Lets it hand its work to other threads. Call it before the first packet.
    fn share_work(&mut self, tasks: TaskQueue);

    /// Fills `bytes`, which is empty, with the next frames. There may be none.
    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> anyhow::Result<Decoded>;
}

pub enum Decoded {
    More,
    End(Option<Flaw>),
}
