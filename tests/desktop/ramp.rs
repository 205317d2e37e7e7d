//! A sound in which every frame holds its own number, so that any glitch shows.

use crate::support::{Channels, RATE_HZ};

const STEPS: f64 = (1 << 21) as f64;
/// It turns round after this many frames, which keeps it under half of full scale. A jump back would
/// ring in the resampler, which joins in after minutes: PulseAudio's null sinks round each block's
/// time, so two with different blocks do drift apart.
const TURN_FRAMES: usize = 1 << 20;

pub fn ramp(seconds: f64) -> Channels {
    let frames = 0..(seconds * f64::from(RATE_HZ)) as usize;
    let height = |frame: usize| TURN_FRAMES + 1 - (frame % (2 * TURN_FRAMES)).abs_diff(TURN_FRAMES);
    vec![frames.map(|frame| height(frame) as f64 / STEPS).collect(); 2]
}

#[derive(Debug)]
pub struct Heard {
    pub frames: usize,
    /// With the gaps.
    pub span_frames: usize,
    /// When they happened, in seconds. Breaks within 50 ms are one.
    pub glitches: Vec<f64>,
    pub is_bit_exact: bool,
}

/// From the first frame of the ramp to the last.
pub fn judge(sound: &[f64]) -> Heard {
    let start = sound.iter().position(|&sample| sample != 0.0).expect("there is no sound");
    let sound = &sound[start..=sound.iter().rposition(|&sample| sample != 0.0).unwrap()];
    let (mut glitches, mut last_break) = (Vec::new(), f64::MIN);
    for (frame, pair) in sound.windows(2).enumerate() {
        let (step, seconds) = ((pair[1] - pair[0]) * STEPS, frame as f64 / f64::from(RATE_HZ));
        let is_turning = !(2.5..TURN_FRAMES as f64).contains(&(pair[0] * STEPS)) && pair[0] != 0.0;
        let is_break = step.abs() > 1.9 || step.abs() < 0.1 && !is_turning;
        if is_break && seconds > std::mem::replace(&mut last_break, seconds) + 0.05 {
            glitches.push(seconds);
        }
    }
    Heard {
        frames: sound.iter().filter(|&&sample| sample != 0.0).count(),
        span_frames: sound.len(),
        glitches,
        is_bit_exact: sound.iter().all(|sample| (sample * STEPS).fract() == 0.0),
    }
}
