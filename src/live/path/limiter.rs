//! Keeping a change of filter from being louder than what came before it.
//!
//! The old filter rings out while the new one plays, so for a while the two add up.

use super::meters::peak;

/// The time constant with which the remembered peak decays.
const MEMORY_SECONDS: f32 = 1.0;
/// The time that the gain takes to recover from 0 to 1.
const RELEASE_SECONDS: f32 = 0.5;

pub struct Limiter {
    rate_hz: f32,
    /// The recent peak of the input, and of the output before the change.
    recent_peak: f32,
    gain: f32,
}

impl Limiter {
    pub fn new(rate_hz: u32) -> Self {
        Self { rate_hz: rate_hz as f32, recent_peak: 0.0, gain: 1.0 }
    }

    /// Limits interleaved `output` to the recent peak while `is_changing`, then releases the gain.
    pub fn apply(
        &mut self,
        input_peak: f32,
        output: &mut [f32],
        channels: usize,
        is_changing: bool,
    ) {
        if !is_changing {
            let seconds = (output.len() / channels) as f32 / self.rate_hz;
            self.recent_peak =
                peak(output).max(self.recent_peak * (-seconds / MEMORY_SECONDS).exp());
        }
        self.recent_peak = self.recent_peak.max(input_peak);
        if !is_changing && self.gain == 1.0 {
            return;
        }
        for frame in output.chunks_exact_mut(channels) {
            self.gain = (self.gain + 1.0 / (RELEASE_SECONDS * self.rate_hz)).min(1.0);
            if is_changing && self.gain * peak(frame) > self.recent_peak {
                self.gain = self.recent_peak / peak(frame);
            }
            frame.iter_mut().for_each(|sample| *sample *= self.gain);
        }
    }
}
