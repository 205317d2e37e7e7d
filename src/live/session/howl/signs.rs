//! The signs of a howl in the sound: an echo of the output that has grown, and now stays loud.
//!
//! Music has each of them at times. A note's attack grows, and a held note is an echo of itself.
//! But a howl also repeats itself almost exactly, or else overdrives the loop at one level.

use super::echo::Echo;
use crate::audio::{energy, peak, rms, to_db};
use crate::live::session::recent::RecentSound;
use std::ops::Range;

/// The shortest stretch of input that is compared with earlier sound.
const WINDOW_SECONDS: f64 = 0.025;
/// The way through the air, and through anything else that the devices do not report.
const UNREPORTED_SECONDS: f64 = 0.3;
const MAX_DEVICE_SECONDS: f64 = 0.5;
/// Quieter input is not looked at.
const QUIET_PEAK: f64 = 0.03;
const LOUD_PEAK: f64 = 0.9;
/// The correlations from which the input is an echo, and from which it repeats exactly.
const ECHO_SIMILARITY: f64 = 0.9;
const EXACT_SIMILARITY: f64 = 0.995;
/// The most that one round trip adds to the growth, so that one note struck harder is not enough.
const MAX_GROWTH_PER_TRIP_DB: f64 = 2.0;
/// A longer trip counts as this long, as a short sound may fill no more of it.
const LONGEST_TRIP_SECONDS: f64 = 0.05;
const GROWN_DB: f64 = 3.0;
/// Growth is forgotten at this rate once no echo has come for a whole trip.
const FORGETTING_DB_PER_SECOND: f64 = 30.0;
/// The output is overdriven from this peak on, and the microphone once its sound is nearly square.
const OVERDRIVING_PEAK: f64 = 1.1;
const OVERDRIVEN_RMS: f64 = 0.87;
/// A howl that overdrives either stays this near its highest level.
const STEADY_DB: f64 = 2.0;
/// How long a loud echo that has grown must repeat exactly, or else overdrive at one level.
const EXACT_SECONDS: f64 = 0.11;
const OVERDRIVING_SECONDS: f64 = 0.26;
/// One that was not seen to grow must last this long.
const LASTING_SECONDS: f64 = 3.0;

/// What has happened since the last look.
#[derive(Clone, Copy)]
pub struct Observation {
    pub seconds: f64,
    /// The delay from the output to the input, as far as the devices report it.
    pub device_seconds: f64,
    /// The peak that the output would have had with no limit.
    pub unlimited_peak: f64,
}

#[derive(Default)]
pub struct Signs {
    /// How much the input has grown as an echo.
    growth_db: f64,
    /// The longest delay of that echo.
    pub trip_seconds: f64,
    /// The time since the input was last an echo, and since it was last loud.
    unechoed_seconds: f64,
    calm_seconds: f64,
    /// How long the loud input has repeated exactly.
    exact_seconds: f64,
    /// How long it has been an echo at one level, and the highest energy in that time.
    steady: (f64, f64),
}

impl Observation {
    pub fn window_frames(self, rate_hz: u32) -> usize {
        (self.device_seconds.clamp(WINDOW_SECONDS, MAX_DEVICE_SECONDS) * f64::from(rate_hz))
            as usize
    }

    fn delays_frames(self, rate_hz: u32) -> Range<usize> {
        let seconds = self.device_seconds.min(MAX_DEVICE_SECONDS);
        let frames = |seconds: f64| (seconds * f64::from(rate_hz)) as usize;
        frames(seconds / 2.0)..frames(seconds + UNREPORTED_SECONDS)
    }
}

impl Signs {
    /// Takes what `sound` has gained. Returns whether it now seems to howl.
    pub fn note(&mut self, sound: &RecentSound, seen: Observation) -> bool {
        let window_frames = seen.window_frames(sound.rate_hz);
        let delays = seen.delays_frames(sound.rate_hz);
        let (input, heard) = loudest(sound, sound.inputs.clone(), window_frames);
        let (output, played) = loudest(sound, sound.outputs.clone(), window_frames);
        let history = |channel| sound.channel(channel, delays.end + window_frames);
        let like = |earlier: &[f64]| Echo::find(&history(input), earlier, delays.clone());
        let clamped = |sound: Vec<f64>| Vec::from_iter(sound.iter().map(|it| it.clamp(-1.0, 1.0)));
        let echo = (peak(&heard) > QUIET_PEAK).then(|| like(&clamped(history(output))));
        let similarity = echo.as_ref().map_or(0.0, |echo| echo.similarity);
        self.note_growth(
            echo.filter(|_| similarity > ECHO_SIMILARITY),
            sound.rate_hz,
            seen.seconds,
        );

        if peak(&heard).max(peak(&played)) < LOUD_PEAK {
            self.calm_seconds += seen.seconds;
            self.steady = (0.0, 0.0);
            // A short sound that goes round a long loop is loud only once on each trip.
            self.exact_seconds = if self.is_calm() { 0.0 } else { self.exact_seconds };
            return false;
        }
        self.calm_seconds = 0.0;
        // A room changes the output on its way back, but always in the same way.
        let is_exact =
            similarity > EXACT_SIMILARITY || like(&history(input)).similarity > EXACT_SIMILARITY;
        self.exact_seconds = if is_exact { self.exact_seconds + seen.seconds } else { 0.0 };
        let level = energy(&heard);
        let (seconds, highest) = self.steady;
        let is_steady = similarity > ECHO_SIMILARITY && to_db(highest / level) / 2.0 < STEADY_DB;
        self.steady =
            if is_steady { (seconds + seen.seconds, highest.max(level)) } else { (0.0, 0.0) };

        let overdrives = seen.unlimited_peak > OVERDRIVING_PEAK || rms(&heard) > OVERDRIVEN_RMS;
        let is_overdriving = overdrives && self.steady.0 > OVERDRIVING_SECONDS;
        self.growth_db > GROWN_DB && (self.exact_seconds > EXACT_SECONDS || is_overdriving)
            || self.steady.0 > LASTING_SECONDS
    }

    /// Whether the sound has not been loud for a whole trip.
    pub fn is_calm(&self) -> bool {
        self.calm_seconds > self.trip_seconds
    }

    /// Forgets how long the sound has been loud, and keeps that it has grown.
    pub fn start_again(&mut self) {
        (self.exact_seconds, self.steady) = Default::default();
    }

    fn note_growth(&mut self, echo: Option<Echo>, rate_hz: u32, seconds: f64) {
        self.unechoed_seconds += seconds;
        if let Some(Echo { delay_frames, growth_db, .. }) = echo {
            let delay_seconds = delay_frames as f64 / f64::from(rate_hz);
            let trips = seconds / delay_seconds.min(LONGEST_TRIP_SECONDS);
            self.growth_db += growth_db.min(MAX_GROWTH_PER_TRIP_DB) * trips;
            (self.trip_seconds, self.unechoed_seconds) =
                (self.trip_seconds.max(delay_seconds), 0.0);
        } else if self.unechoed_seconds > self.trip_seconds {
            self.growth_db -= FORGETTING_DB_PER_SECOND * seconds;
        }
        if self.growth_db <= 0.0 && self.is_calm() {
            self.trip_seconds = 0.0;
        }
        self.growth_db = self.growth_db.max(0.0);
    }
}

/// The channel that has the most energy in the last `frames`, and those frames of it.
pub fn loudest(sound: &RecentSound, channels: Range<usize>, frames: usize) -> (usize, Vec<f64>) {
    let each = channels.map(|channel| (channel, sound.channel(channel, frames)));
    each.max_by(|(_, a), (_, b)| energy(a).total_cmp(&energy(b))).unwrap_or_default()
}
