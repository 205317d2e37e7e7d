//! What a reader knows of its audio, before and after reading it.

use super::{Encoding, SampleFormat, Spec};
use crate::parallel::TaskQueue;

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

/// Audio that may well be valid, but that irfilter's own decoders do not take. It says why.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct Unsupported(pub String);

/// Whether lossy sound in f32 has a sample over +12 dBFS. Music overshoots by a few dB at most, so
/// that is damage, which the clip guard would lower a whole album for.
pub fn has_burst(bytes: &[u8]) -> bool {
    let samples = bytes.as_chunks().0.iter().map(|&sample| f32::from_le_bytes(sample));
    samples.fold(false, |found, sample| found | (sample.abs() > 4.0))
}

pub const BURST: &str = "it decodes to a burst far past full scale";

/// A decoder of a whole stream in any format but PCM WAV.
pub trait Decoder: Send {
    /// Lets the decoder hand its work to other threads. Call it before `decode_next`.
    fn share_work(&mut self, tasks: TaskQueue);

    /// How many audio streams the file has, of which this decodes the default one.
    fn streams(&self) -> usize {
        1
    }

    /// Fills `bytes`, which is empty, with the next frames. There may be none.
    fn decode_next(&mut self, bytes: &mut Vec<u8>) -> anyhow::Result<Decoded>;
}

pub enum Decoded {
    More,
    End(Option<Flaw>),
}
