//! The clip guard: choosing the passes over the sound, so that it never clips unless asked to.
//!
//! The guard has to know the peak before it writes. [`FirstPass::choose`] says how it finds that
//! out, and [`FirstPass::outcome`] what then becomes of sound that passes full scale.

use super::pass::OnClip;
use super::settings::Clip;

/// What it costs to read the inputs a second time.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Rereading {
    Cheap,
    NeedsDecoding,
    /// At least one input is a pipe.
    Impossible,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    /// Float outputs, which hold any level.
    Floats,
    /// Integer outputs in temporary files, which can be written again.
    IntegerDrafts,
    /// Integer outputs that are written in place, and so only once.
    IntegerInPlace,
    /// One integer output that another program reads as it comes.
    IntegerPipe,
    /// Outputs that are slow to encode, and that need room under full scale.
    Lossy,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstPass {
    /// Writes everything as it is.
    Write,
    /// Writes everything, and turns the level down just before it would clip.
    Fade,
    /// Writes, and ends at the first sample that would clip.
    WriteUntilClip,
    /// Writes until a sample would clip, and then goes on only to find the peak.
    Attempt,
    /// Only measures.
    Measure,
    /// Measures, and keeps the filtered sound as floats, so that nothing is read twice.
    Spool,
}

/// Whether the output passed full scale, and what was done about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputLevel {
    Fits,
    Lowered,
    /// Lowered only from the first peak on, as the start had already been sent.
    Faded,
    KeptInFloats,
    Clamped,
    Refused,
}

impl FirstPass {
    /// With `needs_loudness`, nothing is written until all of the sound has been measured.
    pub fn choose(clip: Clip, inputs: Rereading, target: Target, needs_loudness: bool) -> Self {
        match (clip, inputs, target) {
            (.., Target::Lossy) => Self::Spool,
            (_, Rereading::Cheap, _) if needs_loudness => Self::Measure,
            _ if needs_loudness => Self::Spool,
            (.., Target::Floats) | (Clip::Clamp, ..) => Self::Write,
            (Clip::Guard, Rereading::Impossible, Target::IntegerPipe) => Self::Fade,
            (Clip::Guard, Rereading::Impossible | Rereading::NeedsDecoding, _) => Self::Spool,
            (Clip::Error, Rereading::Impossible, _) => Self::WriteUntilClip,
            (.., Target::IntegerDrafts) => Self::Attempt,
            (.., Target::IntegerInPlace | Target::IntegerPipe) => Self::Measure,
        }
    }

    pub fn writes(self) -> bool {
        !matches!(self, Self::Measure | Self::Spool)
    }

    pub fn on_clip(self, is_float: bool) -> OnClip {
        match self {
            Self::WriteUntilClip if !is_float => OnClip::Stop,
            Self::Attempt if !is_float => OnClip::StopWriting,
            _ => OnClip::KeepWriting,
        }
    }

    /// What becomes of sound that passes full scale.
    pub fn outcome(self, clip: Clip, is_float: bool) -> OutputLevel {
        match clip {
            _ if is_float => OutputLevel::KeptInFloats,
            Clip::Guard if self == Self::Fade => OutputLevel::Faded,
            Clip::Guard => OutputLevel::Lowered,
            Clip::Clamp => OutputLevel::Clamped,
            Clip::Error => OutputLevel::Refused,
        }
    }
}
