//! Resampling sound as it comes, to the frames that a file job would give.

use super::sound::{RateChange, Resampler};

pub struct ResampledStream {
    resampler: Resampler<f32>,
    /// Each channel's old frames that are still needed, from frame `old_start` on.
    old: Vec<Vec<f32>>,
    old_start: i64,
    frames_in: u64,
    frames_out: u64,
}

impl ResampledStream {
    pub fn new(change: RateChange, channels: usize) -> Self {
        let side = change.reach_frames() + change.margin_frames();
        let old = vec![vec![0.0; side]; channels];
        let old_start = -(side as i64);
        Self { resampler: Resampler::new(change), old, old_start, frames_in: 0, frames_out: 0 }
    }

    /// Takes interleaved frames, and returns the new ones that they complete.
    pub fn push(&mut self, samples: &[f32]) -> Vec<f32> {
        let channels = self.old.len();
        let change = self.resampler.change;
        let side = change.reach_frames() + change.margin_frames();
        self.frames_in += (samples.len() / channels) as u64;
        let frames =
            change.new_frames(self.frames_in.saturating_sub(side as u64)) - self.frames_out;
        let mut new = vec![0.0; frames as usize * channels];
        let mut row = vec![0.0; frames as usize];
        let spent = (self.old[0].len() + samples.len() / channels).saturating_sub(2 * side);
        for (channel, old) in self.old.iter_mut().enumerate() {
            old.extend(samples.iter().skip(channel).step_by(channels));
            self.resampler.fill(old, self.old_start, &mut row, self.frames_out);
            new.iter_mut()
                .skip(channel)
                .step_by(channels)
                .zip(&row)
                .for_each(|(place, sample)| *place = *sample);
            old.drain(..spent);
        }
        self.old_start += spent as i64;
        self.frames_out += frames;
        new
    }

    /// The last frames, up to where the old ones end.
    pub fn finish(mut self) -> Vec<f32> {
        let change = self.resampler.change;
        self.push(&vec![0.0; (change.reach_frames() + change.margin_frames()) * self.old.len()])
    }
}
