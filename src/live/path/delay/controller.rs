//! Holding the queue at its target, by padding and dropping as seldom as can be.

use super::drift::Drift;
use super::reserve::{Queue, Reserve};
use super::window::{Summary, Window};
use std::ops::RangeInclusive;

/// The margin of our own queue for late callbacks, as a share of the larger buffer.
const MARGIN_BUFFERS: f64 = 0.875;
/// With callbacks of one length, a queue just short of a whole number of buffers cannot ride out a
/// late one, and one just over gains nothing. So it is rounded to whole buffers, if the change is
/// in this range: rounding further down would leave too little for a slow input clock.
const ROUNDING_BUFFERS: RangeInclusive<f64> = -0.0625..=0.25;
/// A level that jumps by this much shows that sound was lost.
const JUMP_BUFFERS: f64 = 0.6;
const MIN_JUMP_SECONDS: f64 = 0.002;
/// A level that is out of tolerance for this many windows is corrected by padding or dropping.
const LASTING_WINDOWS: u32 = 5;
/// A single level over this many tolerances, and this time, is the backlog of a stall.
const BACKLOG_TOLERANCES: f64 = 4.0;
const BACKLOG_SECONDS: f64 = 0.01;
/// After a device takes a longer period, its level is this long in coming to rest.
const NEW_PERIOD_SECONDS: f64 = 0.5;
/// After a dropout, a smaller error is not worth a second click.
const TRIM_BUFFERS: f64 = 0.1;
/// The time constant of the mean excess.
const MEAN_SECONDS: f64 = 2.0;

/// The state of the queue, just before sound is taken from the input to be played.
#[derive(Clone, Copy)]
pub struct Observation {
    pub now: f64,
    /// The sound that waits to be played.
    pub queued: f64,
    /// The time since the input last delivered. With it, the queue's level does not jump by buffers.
    pub since_input: f64,
    /// What the input and the output pass at a time.
    pub periods: [f64; 2],
    /// Whether the output has been left without sound since the last observation.
    pub has_run_dry: bool,
    /// Whether a gap would go unheard now.
    pub is_pause: bool,
}

/// The window after a start or a dropout, in which the level is known only by single readings.
#[derive(Default)]
struct Settling {
    periods: [f64; 2],
    is_uneven: bool,
    /// A backlog arrives in several parts, and once one is dropped, so are the others.
    is_dropping: bool,
}

#[derive(Default)]
pub struct DelayController {
    pub reserve: Reserve,
    drift: Drift,
    window: Window,
    settling: Option<Settling>,
    /// Until the level has first settled, nothing counts as a dropout.
    pub has_started: bool,
    periods: [f64; 2],
    period_grew_at: f64,
    rounding: f64,
    observed_at: Option<f64>,
    windows_off_target: u32,
    mean_excess: f64,
    /// The reserve that has been played off so far, which must not be mistaken for drift.
    drained: f64,
}

impl DelayController {
    pub fn new(reserve: Reserve) -> Self {
        Self { reserve, settling: Some(Settling::default()), ..Self::default() }
    }

    /// Readies it for new streams on the same devices.
    pub fn restart(&mut self) {
        (self.has_started, self.observed_at, self.periods) = (false, None, [0.0; 2]);
        self.start_settling();
    }

    pub fn target(&self) -> f64 {
        let margin = match self.reserve.queue {
            Queue::Own => MARGIN_BUFFERS * self.buffer() + self.rounding,
            Queue::Server => self.reserve.buffer_seconds(),
        };
        self.periods[0] + self.periods[1] + margin + self.reserve.extra
    }

    /// Returns the seconds of sound to drop from the queue, or if negative, of silence to add.
    pub fn observe(&mut self, seen: Observation) -> f64 {
        if self.observed_at.is_none() {
            self.reserve.start(seen.now);
        }
        let stall = seen.now - self.observed_at.replace(seen.now).unwrap_or(seen.now);
        let periods = self.periods;
        // A card's long callbacks that catch up after a stall are not its period.
        if self.settling.is_some() || self.reserve.queue == Queue::Server {
            self.periods = longer(periods, seen.periods);
        }
        if self.periods != periods {
            self.period_grew_at = seen.now;
        }
        let has_new_period = seen.now < self.period_grew_at + NEW_PERIOD_SECONDS;
        if seen.has_run_dry {
            // No stall is to blame if a period has just grown, which raises the target anyway.
            self.drop_out(seen.now, (!has_new_period).then_some(stall));
        }
        // A stalled input has recorded at most one period since it last delivered.
        let level = seen.queued + seen.since_input.min(self.periods[0]);
        let excess = level - self.target();
        if seen.has_run_dry && excess < 0.0 {
            return excess;
        }
        let most = match &self.settling {
            Some(settling) if settling.is_dropping => self.jump(),
            Some(_) if seen.has_run_dry || !has_new_period => self.tolerance(),
            _ => BACKLOG_TOLERANCES * self.tolerance() + BACKLOG_SECONDS,
        };
        if excess > most {
            return self.correct(excess, seen.now);
        }
        match &mut self.settling {
            Some(settling) => {
                settling.periods = longer(settling.periods, seen.periods);
                settling.is_uneven |= seen.periods != [self.periods[1]; 2];
            }
            None if self.reserve.queue == Queue::Own => self.observe_delay(level, seen.now),
            None => {}
        }
        // The reserve is left out of the readings, as it may be draining while they are taken.
        let Some(window) = self.window.push(level - self.reserve.extra, seen.now) else {
            return 0.0;
        };
        match self.settling.take() {
            Some(settling) => self.trim(settling, window.median, seen.queued),
            None => self.steer(window, seen),
        }
    }

    /// Takes the whole `delay` between two devices whose clocks may drift. Only a server's has to
    /// be given, as that of our own queue is its level.
    pub fn observe_delay(&mut self, delay: f64, now: f64) {
        self.drift.observe(delay + self.drained, now, self.buffer(), self.jump());
    }

    /// How much faster to take the next `seconds` of input, as a fraction. `None` for no change.
    pub fn speedup(&mut self, seconds: f64) -> Option<f64> {
        let drift = self.drift.speedup(seconds);
        let Some(drain) = self.reserve.drain(seconds) else { return drift };
        self.drained += drain * seconds;
        Some(drift.unwrap_or(0.0) + drain)
    }

    fn buffer(&self) -> f64 {
        self.periods[0].max(self.periods[1])
    }

    fn jump(&self) -> f64 {
        MIN_JUMP_SECONDS.max(JUMP_BUFFERS * self.buffer())
    }

    /// How far the level may stay from its target. A server's excess is played off with no click.
    fn tolerance(&self) -> f64 {
        if self.reserve.queue == Queue::Own { self.jump() } else { self.target() }
    }

    /// Ends the settling, now that the `level` is known well.
    fn trim(&mut self, settling: Settling, level: f64, queued: f64) -> f64 {
        let had_started = std::mem::replace(&mut self.has_started, true);
        if self.reserve.queue == Queue::Server {
            return 0.0;
        }
        self.periods = settling.periods;
        let excess = level - self.target();
        let buffer = self.buffer();
        let rounding = ((queued - excess) / buffer).round() * buffer - (queued - excess);
        let is_rounded = !self.drift.is_followed()
            && !settling.is_uneven
            && ROUNDING_BUFFERS.contains(&(rounding / buffer));
        self.rounding = if is_rounded { rounding } else { 0.0 };
        let is_needed = !had_started || is_rounded || excess.abs() > TRIM_BUFFERS * buffer;
        if is_needed { excess - self.rounding } else { 0.0 }
    }

    fn steer(&mut self, levels: Summary, seen: Observation) -> f64 {
        let target = self.target() - self.reserve.extra;
        let tolerance = self.tolerance();
        let is_off_target =
            levels.lowest > target + tolerance || levels.highest < target - tolerance;
        self.windows_off_target = if is_off_target { self.windows_off_target + 1 } else { 0 };
        let excess = levels.median - target;
        if self.windows_off_target >= LASTING_WINDOWS {
            return self.correct(excess, seen.now);
        }
        self.mean_excess += (excess - self.mean_excess) * (levels.seconds / MEAN_SECONDS).min(1.0);
        self.reserve.start_draining(seen.now, &mut self.mean_excess, seen.is_pause);
        0.0
    }

    fn correct(&mut self, excess: f64, now: f64) -> f64 {
        if self.settling.is_none() {
            // Our own queue fills up only when the output stalls, which larger buffers would bridge.
            self.drop_out(now, (self.reserve.queue == Queue::Own).then_some(0.0));
        }
        self.start_settling();
        self.settling = Some(Settling { is_dropping: true, ..Settling::default() });
        excess
    }

    fn drop_out(&mut self, now: f64, stall: Option<f64>) {
        if self.has_started {
            self.reserve.drop_out(now, stall);
        }
        self.start_settling();
    }

    fn start_settling(&mut self) {
        (self.rounding, self.windows_off_target, self.mean_excess) = (0.0, 0, 0.0);
        self.settling = Some(Settling::default());
        self.window.clear();
        self.drift.restart();
    }
}

fn longer(a: [f64; 2], b: [f64; 2]) -> [f64; 2] {
    [a[0].max(b[0]), a[1].max(b[1])]
}
