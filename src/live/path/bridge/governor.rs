//! Holding the queue between two devices at its target. Everything here is in seconds.
//!
//! The queue jumps by a buffer at every callback. Adding the time since the last input callback
//! gives a level that is smooth but for jitter, and medians over short windows take that out.

use super::drift::DriftControl;
use std::ops::RangeInclusive;

/// The queue holds one buffer of each device, and this share of the larger one for jitter.
const MARGIN_BUFFERS: f64 = 0.875;
/// With callbacks of one length, a queue just short of a whole number of buffers cannot ride out a
/// late one, and one just over gains nothing. So it is rounded to whole buffers, if the change is
/// in this range: rounding further down would leave too little for a slow input clock.
const ROUNDING_BUFFERS: RangeInclusive<f64> = -0.0625..=0.25;
const WINDOW_SECONDS: f64 = 0.1;
const MIN_WINDOW_CALLBACKS: usize = 5;
const MAX_WINDOW_CALLBACKS: usize = 512;
/// The clocks drift if the median level stays this far off, for this many windows.
const DRIFT_BUFFERS: f64 = 0.3;
const DRIFT_WINDOWS: i32 = 10;
/// An error that shows within this many windows of a trim is due to the trim, not to drift.
const SETTLING_WINDOWS: u32 = 3;
/// Sound was lost if every level is this far off, for this many windows.
const SLIP_BUFFERS: f64 = 0.6;
const MIN_SLIP_SECONDS: f64 = 0.002;
const SLIP_WINDOWS: i32 = 5;
/// A single level this far over, on top of two buffers, shows that the output stalled.
const BACKLOG_SECONDS: f64 = 0.01;
/// After a dropout, a smaller error is not worth a second click.
const TRIM_BUFFERS: f64 = 0.1;
/// Drift is measured over at least this time, as a shorter one says little about the clocks.
const MIN_SLOPE_SECONDS: f64 = 1.0;

/// The state of the queue at the start of an output callback, in seconds.
#[derive(Clone, Copy)]
pub struct Observation {
    pub queued: f64,
    pub since_push: f64,
    /// The duration of the latest input callback's buffer. `pull` is that of this output callback.
    pub push: f64,
    pub pull: f64,
}

pub enum BridgeAction {
    Play,
    /// Play silence, and take nothing from the queue.
    Wait,
    /// Drop `seconds` from the queue before playing, or insert silence if it is negative.
    Shift {
        seconds: f64,
    },
}

#[derive(Clone, Copy, PartialEq)]
enum FillState {
    Filling,
    /// Near the target by one noisy reading. The next window's median gives the trim to make.
    Trimming,
    Steady,
}

#[derive(Clone, Copy, Default)]
struct BufferSizes {
    input: f64,
    output: f64,
}

impl BufferSizes {
    fn larger(self) -> f64 {
        self.input.max(self.output)
    }

    fn grow(&mut self, seen: Observation) {
        (self.input, self.output) = (self.input.max(seen.push), self.output.max(seen.pull));
    }
}

#[derive(Default)]
struct LevelWindow {
    levels: Vec<f64>,
    seconds: f64,
    buffers: BufferSizes,
    uneven: bool,
}

pub struct Governor {
    pub drift: DriftControl,
    pub drifting: bool,
    /// Until the first trim, the sound is not passed on and nothing counts as a dropout.
    pub started: bool,
    /// The dropouts that have not been reported yet.
    pub dropouts: u64,
    state: FillState,
    buffers: BufferSizes,
    /// How far the target has been moved from what the buffers alone ask for.
    offset: f64,
    window: LevelWindow,
    /// Consecutive windows off target in one direction: positive if over, negative if under.
    drift_streak: i32,
    slip_streak: i32,
    steady_windows: u32,
    steady_seconds: f64,
    latest_error: f64,
}

impl Governor {
    pub fn new(drifting: bool) -> Self {
        Self {
            drift: DriftControl::default(),
            drifting,
            started: false,
            dropouts: 0,
            state: FillState::Filling,
            buffers: BufferSizes::default(),
            offset: 0.0,
            window: LevelWindow {
                levels: Vec::with_capacity(MAX_WINDOW_CALLBACKS),
                ..LevelWindow::default()
            },
            drift_streak: 0,
            slip_streak: 0,
            steady_windows: 0,
            steady_seconds: 0.0,
            latest_error: 0.0,
        }
    }

    pub fn target(&self) -> f64 {
        self.buffers.input
            + self.buffers.output
            + MARGIN_BUFFERS * self.buffers.larger()
            + self.offset
    }

    pub fn underrun(&mut self) {
        self.drop_out(FillState::Filling);
    }

    pub fn observe(&mut self, seen: Observation) -> BridgeAction {
        if self.state != FillState::Steady {
            self.buffers.grow(seen);
        }
        // A clock that pauses, as a sound server's may, makes no sound in the meantime.
        let level = seen.queued + seen.since_push.min(self.buffers.input);
        let error = level - self.target();
        if self.state == FillState::Filling {
            if error < 0.0 || seen.push == 0.0 {
                return BridgeAction::Wait;
            }
            self.enter(FillState::Trimming);
            return BridgeAction::Shift { seconds: error };
        }
        if error > 2.0 * self.buffers.larger() + BACKLOG_SECONDS {
            self.drop_out(FillState::Trimming);
            return BridgeAction::Shift { seconds: error };
        }
        let window = &mut self.window;
        window.levels.push(level);
        window.seconds += seen.pull;
        window.buffers.grow(seen);
        window.uneven |= seen.push != seen.pull || seen.pull != self.buffers.output;
        let long_enough =
            window.seconds >= WINDOW_SECONDS && window.levels.len() >= MIN_WINDOW_CALLBACKS;
        if !long_enough && window.levels.len() < MAX_WINDOW_CALLBACKS {
            return BridgeAction::Play;
        }
        window.levels.sort_unstable_by(f64::total_cmp);
        let order =
            if self.state == FillState::Trimming { self.trim(seen.queued) } else { self.steer() };
        self.clear_window();
        order
    }

    /// The window's lowest, median and highest error.
    fn errors(&self) -> [f64; 3] {
        let levels = &self.window.levels;
        [0, levels.len() / 2, levels.len() - 1].map(|rank| levels[rank] - self.target())
    }

    fn trim(&mut self, queued: f64) -> BridgeAction {
        // The long callbacks that catch up after a stall are over by now, and do not count.
        self.buffers = self.window.buffers;
        let ([_, error, _], buffer) = (self.errors(), self.buffers.larger());
        let rounding = ((queued - error) / buffer).round() * buffer - (queued - error);
        let rounded = !self.drifting
            && !self.window.uneven
            && ROUNDING_BUFFERS.contains(&(rounding / buffer));
        self.offset = if rounded { rounding } else { 0.0 };
        let needed = !self.started || rounded || error.abs() > TRIM_BUFFERS * buffer;
        self.started = true;
        self.enter(FillState::Steady);
        if needed {
            BridgeAction::Shift { seconds: error - self.offset }
        } else {
            BridgeAction::Play
        }
    }

    fn steer(&mut self) -> BridgeAction {
        let ([lowest, error, highest], buffer) = (self.errors(), self.buffers.larger());
        let slip = MIN_SLIP_SECONDS.max(SLIP_BUFFERS * buffer);
        extend_streak(&mut self.slip_streak, lowest > slip, highest < -slip);
        extend_streak(
            &mut self.drift_streak,
            error > DRIFT_BUFFERS * buffer,
            error < -DRIFT_BUFFERS * buffer,
        );
        if self.slip_streak.abs() >= SLIP_WINDOWS {
            self.drop_out(FillState::Trimming);
            return BridgeAction::Shift { seconds: error };
        }
        // A jump in the error is lost sound. Only a change smaller than `slip` counts as drift.
        if (error - self.latest_error).abs() < slip {
            self.latest_error = error;
            self.steady_seconds += self.window.seconds;
        }
        self.steady_windows = self.steady_windows.saturating_add(1);
        if !self.drifting && self.drift_streak.abs() >= DRIFT_WINDOWS {
            if self.steady_windows - self.drift_streak.unsigned_abs() < SETTLING_WINDOWS {
                self.offset += error;
                (self.drift_streak, self.latest_error) = (0, 0.0);
            } else {
                self.learn_drift();
            }
        }
        if self.drifting {
            self.drift.observe(self.latest_error, self.window.seconds);
        }
        BridgeAction::Play
    }

    fn learn_drift(&mut self) {
        self.drifting = true;
        self.drift.learn(self.latest_error / self.steady_seconds.max(MIN_SLOPE_SECONDS));
    }

    fn drop_out(&mut self, next: FillState) {
        if self.state == FillState::Steady {
            self.dropouts += 1;
            // The queue was already creeping off target, so drift caused this dropout.
            if self.latest_error.abs() > DRIFT_BUFFERS * self.buffers.larger()
                && self.drift_streak.abs() > 1
            {
                self.learn_drift();
            }
        }
        self.offset = 0.0;
        self.enter(next);
    }

    fn enter(&mut self, state: FillState) {
        (self.state, self.steady_windows) = (state, 0);
        (self.drift_streak, self.slip_streak, self.steady_seconds, self.latest_error) =
            (0, 0, 0.0, 0.0);
        self.clear_window();
    }

    fn clear_window(&mut self) {
        self.window.levels.clear();
        (self.window.seconds, self.window.buffers, self.window.uneven) =
            (0.0, BufferSizes::default(), false);
    }
}

fn extend_streak(streak: &mut i32, high: bool, low: bool) {
    *streak = match (high, low) {
        (true, _) => (*streak).max(0).saturating_add(1),
        (_, true) => (*streak).min(0).saturating_sub(1),
        _ => 0,
    };
}
