//! Following the difference between two clocks, gently enough that no tone wavers.
//!
//! Drift and speedup are fractions of the rate.

use super::window::Window;

/// The clocks differ once the delay has crept by this share of a buffer.
const CREEP_BUFFERS: f64 = 0.35;
/// A larger change of the delay from one window to the next is no creep.
const STEP_SECONDS: f64 = 0.001;
const STEP_BUFFERS: f64 = 0.2;
/// The loop's natural frequency in radians a second. It is critically damped.
const LOOP_RATE: f64 = 0.05;
/// The time constant that smooths jitter out of the speedup.
const SMOOTHING_SECONDS: f64 = 1.5;
/// The most that the speedup changes per second. Artefacts stay 83 dB under a 1 kHz tone.
const MAX_GLIDE_PER_SECOND: f64 = 3e-5;
/// The speedup may change faster than that, so as to reach a large drift in this time.
const CATCH_UP_SECONDS: f64 = 12.0;
/// A larger drift would soon underrun or overfill the queue, so it is followed with less smoothing.
const FAR_OFF_DRIFT: f64 = 3.5e-4;
const FAR_OFF_SMOOTHING_SECONDS: f64 = 0.5;
const MAX_SPEEDUP: f64 = 0.005;

/// Watches the delay, which only drift changes slowly.
#[derive(Default)]
pub struct Drift {
    window: Window,
    trend: Option<Trend>,
    /// `None` while the clocks agree.
    control: Option<SpeedControl>,
}

/// What the delay has done since sound was last padded or dropped.
#[derive(Default)]
struct Trend {
    latest: f64,
    latest_at: f64,
    /// How far it has moved, apart from jumps.
    moved: f64,
    /// How far it has moved in small steps, over `creeping_seconds`.
    crept: f64,
    creeping_seconds: f64,
    has_set_drift: bool,
}

#[derive(Default)]
struct SpeedControl {
    /// The estimated rate difference of the clocks: positive if the input's is faster.
    drift: f64,
    wanted: f64,
    speedup: f64,
    is_far_off: bool,
}

impl Drift {
    pub fn is_followed(&self) -> bool {
        self.control.is_some()
    }

    /// Forgets the delays so far, and keeps what is known of the clocks.
    pub fn restart(&mut self) {
        self.window.clear();
        self.trend = None;
        self.control.iter_mut().for_each(|control| control.wanted = control.drift);
    }

    /// A change of `jump` or more is lost sound or a new buffer size, and is not to be undone.
    pub fn observe(&mut self, delay: f64, now: f64, buffer: f64, jump: f64) {
        let Some(delay) = self.window.push(delay, now).map(|window| window.median) else { return };
        let trend =
            self.trend.get_or_insert(Trend { latest: delay, latest_at: now, ..Trend::default() });
        let change = delay - std::mem::replace(&mut trend.latest, delay);
        let seconds = now - std::mem::replace(&mut trend.latest_at, now);
        if change.abs() < jump {
            trend.moved += change;
        }
        if change.abs() < STEP_SECONDS.max(STEP_BUFFERS * buffer) {
            trend.crept += change;
            trend.creeping_seconds += seconds;
        }
        // On a busy machine the delay creeps one way and steps back, and gets nowhere.
        let drifted = trend.crept.abs().min(trend.moved * trend.crept.signum());
        if !trend.has_set_drift && drifted >= CREEP_BUFFERS * buffer {
            trend.has_set_drift = true;
            self.control.get_or_insert_default().learn(trend.crept / trend.creeping_seconds);
        }
        self.control.iter_mut().for_each(|control| control.correct(trend.moved, seconds));
    }

    /// How much faster to take the input for the next `seconds`. `None` while the clocks agree.
    pub fn speedup(&mut self, seconds: f64) -> Option<f64> {
        self.control.as_mut().map(|control| control.glide(seconds))
    }
}

impl SpeedControl {
    /// Sets the drift estimate from `slope`, the delay's growth per second at the current speedup.
    fn learn(&mut self, slope: f64) {
        self.drift = (self.speedup + slope).clamp(-MAX_SPEEDUP, MAX_SPEEDUP);
        self.is_far_off = self.drift.abs() > FAR_OFF_DRIFT;
    }

    /// Updates the loop with the `error` that the delay has had over the last `seconds`.
    fn correct(&mut self, error: f64, seconds: f64) {
        self.drift =
            (self.drift + LOOP_RATE * LOOP_RATE * error * seconds).clamp(-MAX_SPEEDUP, MAX_SPEEDUP);
        self.wanted = (self.drift + 2.0 * LOOP_RATE * error).clamp(-MAX_SPEEDUP, MAX_SPEEDUP);
    }

    fn glide(&mut self, seconds: f64) -> f64 {
        let (limit, smoothing) =
            if self.is_far_off && (self.wanted - self.speedup).abs() > FAR_OFF_DRIFT / 4.0 {
                (MAX_SPEEDUP, FAR_OFF_SMOOTHING_SECONDS)
            } else {
                (MAX_GLIDE_PER_SECOND.max(self.drift.abs() / CATCH_UP_SECONDS), SMOOTHING_SECONDS)
            };
        let glide = (self.wanted - self.speedup) / smoothing.max(seconds);
        self.speedup += glide.clamp(-limit, limit) * seconds;
        self.speedup
    }
}
