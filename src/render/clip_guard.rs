//! The clip guard: choosing the passes over the sound, so that it never clips unless asked to.
//!
//! The guard has to know the peak before it writes. [`PassKind::first`] says how it finds that out.

use super::album::Album;
use super::settings::Clip;
use super::track::Track;
use crate::output::is_stream;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PassKind {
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

impl PassKind {
    /// With `needs_loudness`, nothing is written until all of the sound has been measured.
    pub fn first(album: &Album<'_>, is_one_pipe: bool, needs_loudness: bool) -> Self {
        let tracks = album.tracks;
        let has_pipe = !tracks.iter().all(Track::can_reread);
        let is_cheap_to_reread = !has_pipe && !tracks.iter().any(|track| track.is_coded);
        // A pass into temporary files can be discarded.
        let are_drafts = tracks.iter().all(|track| !is_stream(&track.job.output));
        let is_resampled = album.programmes.iter().any(|it| it.engine.timing.rate_change.is_some());
        match album.renderer.settings.clip {
            // These are slow to encode, and need room under full scale.
            _ if album.is_lossy() => Self::Spool,
            _ if needs_loudness && is_cheap_to_reread => Self::Measure,
            _ if needs_loudness => Self::Spool,
            _ if album.is_float() => Self::Write,
            Clip::Clamp => Self::Write,
            Clip::Guard if has_pipe && is_one_pipe => Self::Fade,
            Clip::Guard if !is_cheap_to_reread => Self::Spool,
            Clip::Error if has_pipe => Self::WriteUntilClip,
            // Resampling costs more than a spool. Sound that clips mostly does so early, so start again.
            Clip::Guard if are_drafts && is_resampled => Self::WriteUntilClip,
            _ if are_drafts => Self::Attempt,
            // What is written in place can be written only once.
            _ => Self::Measure,
        }
    }

    pub fn writes(self) -> bool {
        !matches!(self, Self::Measure | Self::Spool)
    }
}
