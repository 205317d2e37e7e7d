//! Whether PulseAudio's source and sink run on different clocks. PipeWire joins them itself.
//!
//! It watches the total delay from source to sink as the server reports it, which this thread's
//! scheduling does not affect. Everything is in seconds.

use crate::live::path::bridge::drift::DriftControl;

const WINDOW_REPORTS: usize = 9;
/// The clocks differ once the delay has crept this far.
const DRIFT_SECONDS: f64 = 0.002;
/// A larger change of delay between windows is a new buffer size or lost sound, not drift.
const STEP_SECONDS: f64 = 0.001;

#[derive(Default)]
pub struct Clocks {
    drift: DriftControl,
    differ: bool,
    has_learnt: bool,
    window: [f64; WINDOW_REPORTS],
    reports: usize,
    /// The last window's median delay, and the time when that window ended.
    latest: Option<(f64, f64)>,
    first_delay: Option<f64>,
    /// How far the delay has crept, steps apart, over `creeping_seconds`.
    error: f64,
    creeping_seconds: f64,
}

impl Clocks {
    pub fn new(rates_differ: bool) -> Self {
        Self { differ: rates_differ, ..Self::default() }
    }

    /// Forgets the delays so far, as sound was padded or dropped.
    pub fn restart(&mut self) {
        (self.reports, self.latest, self.error, self.creeping_seconds) = (0, None, 0.0, 0.0);
        (self.first_delay, self.has_learnt) = (None, false);
    }

    pub fn observe(&mut self, delay: f64, now: f64) {
        self.window[self.reports] = delay;
        self.reports = (self.reports + 1) % WINDOW_REPORTS;
        if self.reports > 0 {
            return;
        }
        let median = *self.window.select_nth_unstable_by(WINDOW_REPORTS / 2, f64::total_cmp).1;
        let moved = median - *self.first_delay.get_or_insert(median);
        let Some((before, then)) = self.latest.replace((median, now)) else { return };
        if (median - before).abs() < STEP_SECONDS {
            self.error += median - before;
            self.creeping_seconds += now - then;
        }
        // On a busy machine the delay creeps one way and steps back, and gets nowhere.
        let has_drifted = self.error.abs().min(moved * self.error.signum()) >= DRIFT_SECONDS;
        if !self.has_learnt && has_drifted {
            (self.differ, self.has_learnt) = (true, true);
            self.drift.learn(self.error / self.creeping_seconds);
        }
        if self.differ {
            self.drift.observe(self.error, now - then);
        }
    }

    /// How much faster to take the input for the next `seconds`. `None` while the clocks agree.
    pub fn speedup(&mut self, seconds: f64) -> Option<f64> {
        self.differ.then(|| self.drift.speedup(seconds))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The furthest that the delay strays in ten minutes, and whether the speed was touched.
    fn simulate(ppm: f64) -> (f64, bool) {
        let (mut clocks, mut rng) = (Clocks::new(false), fastrand::Rng::with_seed(1));
        let (mut delay, mut furthest) = (0.0, 0.0);
        for report in 0..12_000 {
            delay += 0.05 * (ppm * 1e-6 - clocks.speedup(0.05).unwrap_or(0.0));
            let outlier = if rng.u8(..20) == 0 { 0.02 } else { 0.0 };
            let new_buffer = if report > 5000 { 0.005 } else { 0.0 };
            clocks
                .observe(delay + 3e-4 * rng.f64() + outlier + new_buffer, 0.05 * f64::from(report));
            furthest = f64::max(furthest, delay.abs());
        }
        (furthest, clocks.differ)
    }

    #[test]
    fn a_delay_that_creeps_and_steps_back_is_no_drift() {
        let mut clocks = Clocks::new(false);
        for report in 0..12_000 {
            let window = report / WINDOW_REPORTS;
            clocks.observe(0.016 + 4e-4 * (window % 4) as f64, 0.05 * report as f64);
        }
        assert_eq!(clocks.speedup(0.05), None);
    }

    #[test]
    fn one_clock_is_left_alone_and_two_are_held_within_a_buffer() {
        assert_eq!(simulate(0.0), (0.0, false));
        for ppm in [-500.0, -50.0, 10.0, 200.0, 500.0] {
            let (furthest, differ) = simulate(ppm);
            assert!(differ && furthest < 256.0 / 48_000.0, "{ppm} ppm: {furthest} s");
        }
    }
}
