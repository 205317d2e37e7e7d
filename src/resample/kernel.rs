//! The weights that make a frame at one rate from those around it at another.

use std::f64::consts::PI;
use std::ops::RangeInclusive;

/// The sample rates that are supported, for audio and for filters.
pub const RATES_HZ: RangeInclusive<u32> = 1000..=768_000;
/// The window's shape parameter, like Kaiser's β. This puts the stopband over 100 dB down.
const WINDOW_STEEPNESS: f64 = 12.0;
/// The share of the lower Nyquist frequency up to which every low-pass is flat.
#[cfg(feature = "cli")]
const FLAT_SHARE: f64 = 0.9;

/// A windowed sinc.
#[derive(Clone, Copy)]
pub struct Lowpass {
    /// Half the kernel's length, in frames of the lower rate.
    reach_frames: i64,
    /// The middle of its transition band, as a share of the lower Nyquist frequency.
    cutoff: f64,
}

impl Lowpass {
    /// For impulse responses: the shortest ringing that keeps aliases out of the passband.
    pub const FOR_TAPS: Self = Self { reach_frames: 40, cutoff: 1.0 };
    /// For audio: the stopband starts at the lower Nyquist frequency, so nothing aliases.
    #[cfg(feature = "cli")]
    pub const FOR_SOUND: Self = Self { reach_frames: 80, cutoff: 0.95 };

    /// For audio that [`Self::FOR_SOUND`] has already limited to the rate `limit_hz`. All that is left
    /// to stop is the images around `from_hz`, so the transition band is wide and the kernel short.
    #[cfg(feature = "cli")]
    pub fn for_limited_sound(limit_hz: u32, from_hz: u32, to_hz: u32) -> Self {
        let nyquist_hz = f64::from(from_hz.min(to_hz)) / 2.0;
        let flat = FLAT_SHARE * f64::from(limit_hz) / 2.0 / nyquist_hz;
        let stopped = (f64::from(from_hz) - f64::from(limit_hz) / 2.0) / nyquist_hz;
        let widening = (stopped - flat) / (1.0 - FLAT_SHARE);
        let reach_frames = (Self::FOR_SOUND.reach_frames as f64 / widening).ceil() as i64 + 1;
        Self { reach_frames, cutoff: flat.midpoint(stopped) }
    }

    /// The kernel, whose "exponential of a semicircle" window is close to Kaiser's, and cheaper.
    fn windowed_sinc(self, frames: f64) -> f64 {
        let angle = PI * frames;
        let sinc = if frames == 0.0 { self.cutoff } else { (self.cutoff * angle).sin() / angle };
        let semicircle = (1.0 - (frames / self.reach_frames as f64).powi(2)).sqrt();
        sinc * (WINDOW_STEEPNESS * (semicircle - 1.0)).exp()
    }
}

/// Two sample rates, as the lengths of an old and a new frame in whole ticks of a common clock.
#[derive(Clone, Copy)]
pub struct Ratio {
    pub old_ticks: i64,
    pub new_ticks: i64,
    lowpass: Lowpass,
}

impl Ratio {
    pub fn new(from_hz: u32, to_hz: u32, lowpass: Lowpass) -> Self {
        let common = gcd(from_hz, to_hz);
        Self { old_ticks: (to_hz / common).into(), new_ticks: (from_hz / common).into(), lowpass }
    }

    fn slow_ticks(self) -> i64 {
        self.old_ticks.max(self.new_ticks)
    }

    /// Half the kernel's length, in ticks. Old frames this far from a new one have no weight in it.
    pub fn reach_ticks(self) -> i64 {
        self.lowpass.reach_frames * self.slow_ticks()
    }

    /// The first old frame that contributes to the new one at `time_ticks`, and the weights from
    /// that frame on. The weights have unity gain.
    pub fn weights(self, time_ticks: i64) -> (i64, impl Iterator<Item = f64>) {
        let (reach, slow) = (self.reach_ticks(), self.slow_ticks() as f64);
        let first = (time_ticks - reach).div_euclid(self.old_ticks) + 1;
        let distances = (first..).map(move |old| old * self.old_ticks - time_ticks);
        let weight = move |ticks| {
            self.old_ticks as f64 / slow * self.lowpass.windowed_sinc(ticks as f64 / slow)
        };
        (first, distances.take_while(move |&ticks| ticks < reach).map(weight))
    }
}

pub fn gcd(a: u32, b: u32) -> u32 {
    if b == 0 { a } else { gcd(b, a % b) }
}
