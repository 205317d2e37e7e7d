//! Bringing each filtered segment to the output's rate.

use super::feed::Segment;
use crate::parallel::{Stopped, TurnLock};
use crate::resample::{RateChange, Resampler};
use crate::simd::{Planar, Sample};

/// The resampling state of a pass. `history` holds the last frames of a segment, for the next.
pub struct Resampling<'a, T> {
    resampler: &'a Resampler<T>,
    pub history: TurnLock<Planar<T>>,
    /// The frame of the engine's stream at which the output starts.
    first_frame: u64,
    channels: usize,
}

impl<'a, T: Sample> Resampling<'a, T> {
    pub fn new(resampler: &'a Resampler<T>, first_frame: u64, channels: usize) -> Self {
        let history = TurnLock::new(Planar::zeroed(channels, kept_frames(resampler.change)));
        Self { resampler, history, first_frame, channels }
    }

    /// One thread's buffers, for the sound at the old rate and at the new.
    pub fn buffers(&self, segment_frames: usize) -> [Planar<T>; 2] {
        let change = self.resampler.change;
        let old_frames =
            kept_frames(change) + 2 * change.margin_frames() + change.oversampling * segment_frames;
        let new_frames = change.new_frames(segment_frames as u64) as usize;
        [old_frames, new_frames].map(|frames| Planar::zeroed(self.channels, frames))
    }

    /// Resamples a filtered segment. Its output frames start at index 0 of each returned row.
    pub fn run<'b>(
        &self,
        segment: &Segment,
        filtered: &Planar<T>,
        [old, new]: &'b mut [Planar<T>; 2],
    ) -> Result<&'b Planar<T>, Stopped> {
        let change = self.resampler.change;
        let kept = kept_frames(change);
        let frames = change.oversampling * segment.frames;
        let margin = change.margin_frames();
        for (channel, old) in old.rows_mut().enumerate() {
            let places = &mut old[margin + kept..][..frames];
            if change.oversampling == 1 {
                places.copy_from_slice(&filtered.row(channel)[..frames]);
            } else {
                let pairs = filtered.row(2 * channel).iter().zip(filtered.row(2 * channel + 1));
                let places = places.as_chunks_mut().0.iter_mut();
                places.zip(pairs).for_each(|(place, (&on, &between))| *place = [on, between]);
            }
        }
        self.history.take(segment.index, |history| {
            for (old, history) in old.rows_mut().zip(history.rows_mut()) {
                old[margin..][..kept].copy_from_slice(history);
                history.copy_from_slice(&old[margin + frames..][..kept]);
            }
        })?;
        let start = segment.start as i64 - self.first_frame as i64;
        let old_start = change.oversampling as i64 * start - (margin + kept) as i64;
        let count = (segment.output.end - segment.output.start) as usize;
        for (new, old) in new.rows_mut().zip(old.rows()) {
            self.resampler.fill(old, old_start, &mut new[..count], segment.output.start);
        }
        Ok(new)
    }
}

/// The old frames that each segment leaves to the next.
fn kept_frames(change: RateChange) -> usize {
    2 * change.lookahead_frames() * change.oversampling
}
