//! Following the difference between two clocks, gently enough that no tone wavers.
//!
//! An error is the seconds queued beyond the target. Drift and speedup are fractions of the rate.

/// The loop's natural frequency in radians a second. It is critically damped.
const LOOP_RATE: f64 = 0.05;
/// The time constant that smooths jitter out of the speedup.
const SMOOTHING_SECONDS: f64 = 1.5;
/// The most that the speedup changes per second. Artefacts stay 83 dB under a 1 kHz tone.
const MAX_GLIDE: f64 = 3e-5;
/// The speedup may change faster than `MAX_GLIDE`, so as to reach a large drift in this time.
const CATCH_UP_SECONDS: f64 = 12.0;
/// A larger drift would underrun or overfill the queue, so it is followed in `MOMENT_SECONDS`.
const FAR_OFF_DRIFT: f64 = 3.5e-4;
const MOMENT_SECONDS: f64 = 0.5;
const MAX_SPEEDUP: f64 = 0.005;

#[derive(Default)]
pub struct DriftControl {
    /// The estimated rate difference of the clocks: positive if the input's is faster.
    drift: f64,
    wanted: f64,
    speedup: f64,
    is_far_off: bool,
}

impl DriftControl {
    /// Sets the drift estimate from `slope`, the error's growth per second at the current speedup.
    pub fn learn(&mut self, slope: f64) {
        self.drift = (self.speedup + slope).clamp(-MAX_SPEEDUP, MAX_SPEEDUP);
        self.is_far_off = self.drift.abs() > FAR_OFF_DRIFT;
    }

    /// Updates the control loop with the queue's `error` over the last `seconds`.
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
