//! The clip guard: choosing the passes over a programme, so that it never clips unnoticed.
//!
//! The guard has to know the peak before it writes. [`FirstPass::choose`] gives the first state,
//! and [`FirstPass::then`] the next, once that pass has shown whether the sound clips.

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
    IntegerPipe,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstPass {
    /// Writes everything. The `OutputLevel` is the outcome if the sound passes full scale.
    Write(OutputLevel),
    /// Writes, and ends at the first sample that would clip.
    WriteUntilClip,
    /// Writes until a sample would clip, and then goes on only to find the peak.
    Attempt(Remedy),
    /// Only finds the peak.
    Measure(Remedy),
    /// Keeps the filtered sound as floats, so that nothing is decoded twice.
    Spool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Remedy {
    Lower,
    Refuse,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Next {
    Done(OutputLevel),
    SecondPass(OutputLevel),
    Refused,
    /// The pass stopped at the first clip, so the highest peak is unknown.
    RefusedEarly,
}

/// Whether the output passed full scale, and what was done about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputLevel {
    Fits,
    Lowered,
    KeptInFloats,
    Clamped,
    /// Clamped, because the input is a pipe and cannot be read again to lower it.
    ClampedUnguarded,
}

impl FirstPass {
    pub fn choose(clip: Clip, inputs: Rereading, target: Target) -> Self {
        let remedy = if clip == Clip::Guard { Remedy::Lower } else { Remedy::Refuse };
        match (clip, inputs, target) {
            (.., Target::Floats) => Self::Write(OutputLevel::KeptInFloats),
            (Clip::Clamp, ..) => Self::Write(OutputLevel::Clamped),
            (Clip::Guard, Rereading::Impossible, _) => Self::Write(OutputLevel::ClampedUnguarded),
            (Clip::Error, Rereading::Impossible, _) => Self::WriteUntilClip,
            (Clip::Guard, Rereading::NeedsDecoding, _) => Self::Spool,
            (.., Target::IntegerDrafts) => Self::Attempt(remedy),
            (.., Target::IntegerPipe) => Self::Measure(remedy),
        }
    }

    pub fn on_clip(self) -> OnClip {
        match self {
            Self::WriteUntilClip => OnClip::Stop,
            Self::Attempt(_) => OnClip::StopWriting,
            Self::Write(_) | Self::Measure(_) | Self::Spool => OnClip::KeepWriting,
        }
    }

    pub fn then(self, clips: bool) -> Next {
        match (self, clips) {
            (Self::Measure(_) | Self::Spool, false) => Next::SecondPass(OutputLevel::Fits),
            (_, false) => Next::Done(OutputLevel::Fits),
            (Self::Write(level), true) => Next::Done(level),
            (Self::WriteUntilClip, true) => Next::RefusedEarly,
            (Self::Attempt(Remedy::Refuse) | Self::Measure(Remedy::Refuse), true) => Next::Refused,
            (_, true) => Next::SecondPass(OutputLevel::Lowered),
        }
    }
}
