//! How the engine's stream maps to the frames that are written.

use crate::resample::RateChange;

#[derive(Clone, Copy, Default)]
pub struct OutputTiming {
    /// The frame of the engine's stream at which the output starts: its latency, plus `--align`.
    pub first_frame: u64,
    /// How much longer than the input the output is, at the input's rate.
    pub tail_frames: u64,
    pub rate_change: Option<RateChange>,
}

impl OutputTiming {
    /// Converts a length in frames from the input's rate to the output's.
    pub fn output_frames(self, input_frames: u64) -> u64 {
        self.rate_change.map_or(input_frames, |change| change.new_frames(input_frames))
    }

    /// How much of the output can be made from the engine's first `frames`.
    pub fn ready_frames(self, frames: u64) -> u64 {
        self.output_frames(frames.saturating_sub(self.lag_frames()))
    }

    /// How long the engine runs on silence after the input.
    pub fn frames_past_input(self) -> u64 {
        self.lag_frames() + self.tail_frames
    }

    fn lag_frames(self) -> u64 {
        self.first_frame + self.rate_change.map_or(0, |change| change.lookahead_frames() as u64)
    }
}
