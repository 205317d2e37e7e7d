//! The delay that dropouts add, so that the next stall is not heard, and its way back.
//!
//! The reserve is played off slightly fast, which unlike dropping it makes no click. Buffers change
//! only by a restart of the streams, so they grow last, and shrink only in a pause.

/// The first step of the reserve and its deepest.
const MIN_RESERVE_BUFFERS: f64 = 4.0;
const MAX_RESERVE_BUFFERS: f64 = 16.0;
/// Where no reserve helps, this many dropouts double the buffers. Not 1, as doubling is a gap too.
const WIDENING_DROPOUTS: u32 = 3;
/// One stall shows as several events, which within this time are one dropout.
const ONE_DROPOUT_SECONDS: f64 = 0.15;
/// Devices start unevenly, so a dropout this soon adds no delay.
const STARTING_SECONDS: f64 = 0.5;
/// A longer stall adds no delay, as none would have covered it.
const LONGEST_STALL_SECONDS: f64 = 0.3;
/// The time with no dropout after which the delay is taken back.
const CLEAN_SECONDS: f64 = 20.0;
/// A smaller excess is within the error of a server's reports.
const MIN_EXCESS_BUFFERS: f64 = 0.75;
/// The largest speedup while draining, as a fraction of the rate: seven cents of pitch.
const MAX_SPEEDUP: f64 = 0.004;
/// The most that the speed changes in a second.
const GLIDE_PER_SECOND: f64 = 0.002;

/// Where the sound waits to be played.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Queue {
    /// In this process, so its level is known exactly. It runs dry with the thread that empties it.
    #[default]
    Own,
    /// In a sound server, so its level is known to a buffer or so. It plays on while we stall.
    Server,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Buffer {
    pub frames: u32,
    pub may_widen: bool,
}

impl Buffer {
    /// The limit for a growing buffer, about 0.2 s. Buffering is no remedy for a longer stall.
    const WIDEST_FRAMES: u32 = 8192;

    pub fn asked_for(frames: Option<u32>) -> Self {
        Self { frames: frames.unwrap_or(256), may_widen: frames.is_none() }
    }

    pub fn wider(self) -> Option<Self> {
        (self.may_widen && self.frames < Self::WIDEST_FRAMES)
            .then_some(Self { frames: 2 * self.frames, ..self })
    }
}

#[derive(Default)]
pub struct Reserve {
    pub queue: Queue,
    /// The size that the streams are to have.
    pub buffer: Buffer,
    first_buffer: Buffer,
    rate_hz: f64,
    /// The sound that is held beyond the usual margin.
    pub extra: f64,
    /// The last step of the reserve, with the margin, in frames. No later one is shallower.
    pub step_frames: f64,
    /// The dropouts that have not been reported yet.
    pub dropouts: u64,
    dropouts_at_this_size: u32,
    started_at: f64,
    dropped_out_at: Option<f64>,
    /// `None` unless draining.
    speedup: Option<f64>,
}

impl Reserve {
    pub fn new(queue: Queue, buffer: Buffer, rate_hz: u32) -> Self {
        Self { queue, buffer, first_buffer: buffer, rate_hz: rate_hz.into(), ..Self::default() }
    }

    /// The length of a buffer of the first size.
    pub fn buffer_seconds(&self) -> f64 {
        f64::from(self.first_buffer.frames) / self.rate_hz
    }

    pub fn start(&mut self, now: f64) {
        self.started_at = now;
    }

    /// Takes an `excess` of queued sound as the reserve, so that it is played off and not dropped.
    pub fn keep(&mut self, excess: f64) {
        (self.extra, self.speedup) = (excess.clamp(0.0, LONGEST_STALL_SECONDS), None);
    }

    /// Counts a dropout. `stall` is the time that we were held up, if that was its cause.
    pub fn drop_out(&mut self, now: f64, stall: Option<f64>) {
        if self.dropped_out_at.is_some_and(|last| now < last + ONE_DROPOUT_SECONDS) {
            return;
        }
        (self.dropped_out_at, self.speedup) = (Some(now), None);
        self.dropouts += 1;
        let has_started = now > self.started_at + STARTING_SECONDS;
        let stall = stall.filter(|&stall| has_started && stall < LONGEST_STALL_SECONDS);
        let (Some(stall), Some(wider)) = (stall, self.buffer.wider()) else { return };
        self.dropouts_at_this_size += 1;
        let needs_wider = match self.queue {
            Queue::Own => self.dropouts_at_this_size >= WIDENING_DROPOUTS,
            Queue::Server => !self.deepen(stall),
        };
        if needs_wider {
            (self.buffer, self.dropouts_at_this_size) = (wider, 0);
        }
    }

    /// Returns false if the reserve is at its deepest already.
    fn deepen(&mut self, stall: f64) -> bool {
        let buffer = self.buffer_seconds();
        let held = buffer + self.extra;
        let step =
            (2.0 * held).max(self.step_frames / self.rate_hz).max(MIN_RESERVE_BUFFERS * buffer);
        // A much longer stall may well be the only one, and is not worth its delay yet.
        let bridged = if stall < 2.0 * step { stall } else { 0.0 };
        let deeper = step.max(bridged).min(MAX_RESERVE_BUFFERS * buffer);
        self.step_frames = (deeper * self.rate_hz).round();
        self.extra = deeper - buffer;
        deeper > held + buffer / 2.0
    }

    /// Starts to take the delay back, if the sound has been clean. `excess` is what the queue has
    /// lately held beyond its target, which becomes part of the reserve, and so 0.
    pub fn start_draining(&mut self, now: f64, excess: &mut f64, is_pause: bool) {
        if now < self.dropped_out_at.unwrap_or(0.0).max(self.started_at) + CLEAN_SECONDS {
            return;
        }
        self.dropouts_at_this_size = 0;
        if is_pause {
            self.buffer = self.first_buffer;
        }
        let is_held = self.extra > 0.0 || *excess > MIN_EXCESS_BUFFERS * self.buffer_seconds();
        if self.queue == Queue::Server && self.speedup.is_none() && is_held {
            self.extra = (self.extra + std::mem::take(excess)).max(0.0);
            self.speedup = Some(0.0);
        }
    }

    /// The speedup for the next `seconds` of input, as a fraction. `None` unless draining.
    pub fn drain(&mut self, seconds: f64) -> Option<f64> {
        // The square root is the speedup from which gliding to zero drains just what is left.
        let landing = (2.0 * GLIDE_PER_SECOND * self.extra).sqrt();
        let speedup = (self.speedup? + GLIDE_PER_SECOND * seconds).min(MAX_SPEEDUP).min(landing);
        self.extra = (self.extra - speedup * seconds).max(0.0);
        self.speedup = (self.extra > 0.0).then_some(speedup);
        Some(speedup)
    }
}
