//! The clip guard: choosing the passes over the sound, so that it never clips unless asked to.
//!
//! The guard has to know the peak before it writes. [`FirstPass::choose`] says how it finds that
//! out, and [`FirstPass::outcome`] what then becomes of sound that passes full scale.

use super::pass::{Files, OnClip};
use super::settings::Clip;
use super::track::Track;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FirstPass {
    /// Writes everything as it is.
    Write,
    /// Writes everything, and turns the level down just before it would clip.
    Fade,
    /// Writes, and ends at the first sample that would clip. The guard then starts again, to spool.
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
    pub fn choose(
        clip: Clip,
        tracks: &[Track<'_>],
        files: &Files<'_>,
        needs_loudness: bool,
    ) -> Self {
        let has_pipe = !tracks.iter().all(Track::can_reread);
        let is_cheap_to_reread = !has_pipe && !tracks.iter().any(|track| track.is_coded);
        match clip {
            // These are slow to encode, and need room under full scale.
            _ if files.is_lossy() => Self::Spool,
            _ if needs_loudness && is_cheap_to_reread => Self::Measure,
            _ if needs_loudness => Self::Spool,
            _ if files.are_floats() => Self::Write,
            Clip::Clamp => Self::Write,
            Clip::Guard if has_pipe && files.is_one_pipe() => Self::Fade,
            Clip::Guard if !is_cheap_to_reread => Self::Spool,
            Clip::Error if has_pipe => Self::WriteUntilClip,
            // Resampling costs more than a spool. Sound that clips mostly does so early, so start again.
            Clip::Guard if files.are_drafts() && files.are_resampled() => Self::WriteUntilClip,
            _ if files.are_drafts() => Self::Attempt,
            // What is written in place can be written only once.
            _ => Self::Measure,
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
