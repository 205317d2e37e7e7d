//! Following the difference between two clocks, gently enough that no tone wavers.
//!
//! Errors are in seconds of sound queued beyond the target.

/// The loop's natural frequency in radians a second. It is critically damped.
const LOOP_RATE: f64 = 0.05;
/// Takes the jitter out of the speed.
const SMOOTHING_SECONDS: f64 = 1.5;
/// The most that the speed changes in a second. The glide leaves a 1 kHz tone 83 dB pure.
const MAX_GLIDE: f64 = 3e-5;
/// A clock that is further off must be caught up with in this time, even if that glides faster.
const CATCH_UP_SECONDS: f64 = 12.0;
/// Past this drift the queue would give out even so, and the speed follows within a moment.
const FAR_OFF_DRIFT: f64 = 3.5e-4;
const MOMENT_SECONDS: f64 = 0.5;
const MAX_SPEEDUP: f64 = 0.005;

#[derive(Default)]
pub struct DriftControl {
    /// The clocks' difference as far as it is known.
    drift: f64,
    wanted: f64,
    speedup: f64,
    is_far_off: bool,
}

impl DriftControl {
    /// Takes the slope at which an error built up as the rest of the clocks' difference.
    pub fn learn(&mut self, slope: f64) {
        self.drift = (self.speedup + slope).clamp(-MAX_SPEEDUP, MAX_SPEEDUP);
        self.is_far_off = self.drift.abs() > FAR_OFF_DRIFT;
    }

    /// Takes in the error that held for the last `seconds`.
    pub fn observe(&mut self, error: f64, seconds: f64) {
        self.drift =
            (self.drift + LOOP_RATE * LOOP_RATE * error * seconds).clamp(-MAX_SPEEDUP, MAX_SPEEDUP);
        self.wanted = (self.drift + 2.0 * LOOP_RATE * error).clamp(-MAX_SPEEDUP, MAX_SPEEDUP);
    }

    /// How much faster to take the input for the next `seconds`, as a share of its rate.
    pub fn speedup(&mut self, seconds: f64) -> f64 {
        let (limit, smoothing) =
            if self.is_far_off && (self.wanted - self.speedup).abs() > FAR_OFF_DRIFT / 4.0 {
                (MAX_SPEEDUP, MOMENT_SECONDS)
            } else {
                (MAX_GLIDE.max(self.drift.abs() / CATCH_UP_SECONDS), SMOOTHING_SECONDS)
            };
        let glide = (self.wanted - self.speedup) / smoothing.max(seconds);
        self.speedup += glide.clamp(-limit, limit) * seconds;
        self.speedup
    }
}
