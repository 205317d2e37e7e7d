//! The weights that BS.1770 gives to frequencies and to speakers.

use crate::audio::from_db;
use crate::audio::speakers::Position;
use num_complex::Complex64;
use std::f64::consts::{PI, TAU};

/// The weighted power of −70 LUFS, under which the standard takes sound for silence.
pub const SILENT_POWER: f64 = 1.172_465e-7;

/// The analogue prototypes of the standard's two sections, which it lists only for 48 kHz.
const SHELF_HZ: f64 = 1_681.974_451;
const SHELF_Q: f64 = 0.707_175_237;
const SHELF_DB: f64 = 3.999_843_854;
const SHELF_MIDDLE_DB: f64 = 1.998_589_076;
const HIGH_PASS_HZ: f64 = 38.135_470_876;
const HIGH_PASS_Q: f64 = 0.500_327_037;
/// Added to every sample, so that silence never decays into subnormal numbers, which are slow.
const OFFSET: f64 = 1e-30;

/// K-weighting: a shelf that stands for the head, and a high-pass.
#[derive(Clone, Copy)]
pub struct KWeighting([Section; 2]);

/// A biquad's coefficients: b₀ to b₂, and a₁ to a₂.
#[derive(Clone, Copy)]
struct Section {
    forward: [f64; 3],
    feedback: [f64; 2],
}

impl KWeighting {
    pub fn new(rate_hz: u32) -> Self {
        // The bilinear transform of `s² high + s middle / q + low`, with its corner at `hz`.
        let polynomial = |hz: f64, q: f64, [high, middle, low]: [f64; 3]| {
            let corner = (PI * hz / f64::from(rate_hz)).tan();
            let (slope, square) = (middle * corner / q, low * corner * corner);
            [high + slope + square, 2.0 * (square - high), high - slope + square]
        };
        let poles = polynomial(SHELF_HZ, SHELF_Q, [1.0; 3]);
        let zeros =
            polynomial(SHELF_HZ, SHELF_Q, [from_db(SHELF_DB), from_db(SHELF_MIDDLE_DB), 1.0]);
        let shelf = if 2.0 * SHELF_HZ < f64::from(rate_hz) {
            Section::new(zeros.map(|zero| zero / poles[0]), poles)
        } else {
            Section::new([1.0, 0.0, 0.0], [1.0, 0.0, 0.0])
        };
        let poles = polynomial(HIGH_PASS_HZ, HIGH_PASS_Q, [1.0; 3]);
        Self([shelf, Section::new([1.0, -2.0, 1.0], poles)])
    }

    /// The gain in power at a frequency, in cycles per frame.
    pub fn power_gain(self, cycles: f64) -> f64 {
        let delay = Complex64::cis(-TAU * cycles);
        let gain = |Section { forward: [b0, b1, b2], feedback: [a1, a2] }| {
            ((b0 + delay * (b1 + delay * b2)) / (1.0 + delay * (a1 + delay * a2))).norm_sqr()
        };
        self.0.map(gain).iter().product()
    }
}

impl Section {
    fn new(forward: [f64; 3], poles: [f64; 3]) -> Self {
        Self { forward, feedback: [poles[1] / poles[0], poles[2] / poles[0]] }
    }

    fn filter(self, state: &mut [f64; 2], input: f64) -> f64 {
        let Self { forward: [b0, b1, b2], feedback: [a1, a2] } = self;
        let output = b0 * input + state[0];
        *state = [b1 * input + state[1] - a1 * output, b2 * input - a2 * output];
        output
    }
}

/// The K-weighted power of a stream, summed over its speakers. Only `new` allocates.
pub struct WeightedPower {
    weighting: KWeighting,
    /// Each channel's weight, and the state of its two sections.
    channels: Vec<(f64, [[f64; 2]; 2])>,
}

impl WeightedPower {
    pub fn new(speakers: &[Position], rate_hz: u32) -> Self {
        let channels = speakers.iter().map(|speaker| (speaker.loudness_weight(), [[0.0; 2]; 2]));
        Self { weighting: KWeighting::new(rate_hz), channels: channels.collect() }
    }

    /// The power of the next `frames` frames, summed over them. `sample` gives the finite value of
    /// a channel in one of those frames.
    pub fn sum(&mut self, frames: usize, sample: impl Fn(usize, usize) -> f64) -> f64 {
        let KWeighting([shelf, high_pass]) = self.weighting;
        let of_channel = |(channel, (weight, state)): (usize, &mut (f64, [[f64; 2]; 2]))| {
            let [mut first, mut second] = *state;
            let weighted = (0..frames).map(|frame| {
                let shelved = shelf.filter(&mut first, sample(channel, frame) + OFFSET);
                high_pass.filter(&mut second, shelved).powi(2)
            });
            let sum: f64 = weighted.sum();
            *state = [first, second];
            *weight * sum
        };
        self.channels.iter_mut().enumerate().map(of_channel).sum()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn at_48_khz_the_sections_are_those_that_the_standard_lists() {
        let KWeighting([shelf, high_pass]) = KWeighting::new(48_000);
        let actual = [&shelf.forward[..], &shelf.feedback, &high_pass.feedback].concat();
        let listed = [
            1.535_124_859_586_97,
            -2.691_696_189_406_38,
            1.198_392_810_852_85,
            -1.690_659_293_182_41,
            0.732_480_774_215_85,
            -1.990_047_454_833_98,
            0.990_072_250_366_21,
        ];
        assert!(crate::reference::error_db(&actual, &listed) < -160.0, "{actual:?}");
    }
}
