//! The extra frames buffered in the server, so that a stall causes no underrun.
//!
//! The reserve grows at each dropout. After a stretch with none it is drained by playing slightly
//! fast, which unlike dropping frames makes no click. Amounts are in frames, and times in seconds.

use crate::live::system::interface::Buffer;

/// The deepest reserve, in buffers. A stall that needs more gets larger buffers.
const DEEPEST: f64 = 16.0;
const CLEAN_SECONDS: f64 = 20.0;
/// The largest speedup while draining, as a fraction of the rate: seven cents of pitch.
const MAX_SPEEDUP: f64 = 0.004;
/// The most that the speed changes in a second.
const GLIDE: f64 = 0.002;

pub struct Reserve {
    rate_hz: f64,
    usual: f64,
    pub frames: f64,
    /// The largest reserve so far, which the next dropout goes straight back to.
    deepest_so_far: f64,
    phase: ReservePhase,
}

enum ReservePhase {
    Settled,
    /// Waits for `CLEAN_SECONDS` with no dropout, and averages the server's excess over target.
    Watching {
        since: f64,
        excess_sum: f64,
        reports: u32,
    },
    Draining {
        speedup: f64,
    },
}

impl Reserve {
    pub fn new(rate_hz: u32, buffer: Buffer) -> Self {
        let usual = buffer.frames.into();
        Self {
            rate_hz: rate_hz.into(),
            usual,
            frames: usual,
            deepest_so_far: 0.0,
            phase: ReservePhase::Settled,
        }
    }

    pub fn dropped_out(&mut self, now: f64) {
        self.phase = ReservePhase::Watching { since: now, excess_sum: 0.0, reports: 0 };
    }

    /// Enlarges the reserve after a stall. Returns false if it is already at its limit.
    pub fn deepen(&mut self, stall_seconds: f64) -> bool {
        let step = (2.0 * self.frames).max(self.deepest_so_far).max(4.0 * self.usual);
        // The server's queue keeps the backlog of such a stall, which would only just bridge the
        // next one. A longer stall may well be the only one, and is not worth its delay yet.
        let bridged = Some(stall_seconds * self.rate_hz).filter(|&frames| frames < 2.0 * step);
        let deeper = step.max(bridged.unwrap_or(0.0).ceil()).min(DEEPEST * self.usual);
        self.deepest_so_far = deeper;
        deeper > std::mem::replace(&mut self.frames, deeper)
    }

    /// Notes the `excess` frames that the server holds beyond its target, and may start draining.
    pub fn observe(&mut self, excess: f64, now: f64) {
        let ReservePhase::Watching { since, excess_sum, reports } = &mut self.phase else { return };
        // The backlog of a stall takes a moment to arrive.
        if now > *since + CLEAN_SECONDS / 2.0 {
            (*excess_sum, *reports) = (*excess_sum + excess, *reports + 1);
        }
        if now > *since + CLEAN_SECONDS {
            // The least excess would not do: a stall too short to be heard empties it for a moment.
            let held = self.frames + (*excess_sum / f64::from(*reports)).max(0.0);
            self.phase = ReservePhase::Settled;
            if held > 1.5 * self.usual {
                (self.frames, self.phase) = (held, ReservePhase::Draining { speedup: 0.0 });
            }
        }
    }

    /// The speedup for the next `seconds` of input, as a fraction. `None` unless draining.
    pub fn drain(&mut self, seconds: f64) -> Option<f64> {
        let ReservePhase::Draining { speedup } = &mut self.phase else { return None };
        let left_seconds = (self.frames - self.usual).max(0.0) / self.rate_hz;
        // The square root is the speedup from which gliding to zero drains just what is left.
        *speedup =
            (*speedup + GLIDE * seconds).min(MAX_SPEEDUP).min((2.0 * GLIDE * left_seconds).sqrt());
        let speedup = *speedup;
        self.frames -= speedup * seconds * self.rate_hz;
        if self.frames < self.usual + 0.5 {
            (self.frames, self.phase) = (self.usual, ReservePhase::Settled);
        }
        Some(speedup)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_deepest_reserve_and_a_backlog_are_played_off_within_a_minute_in_a_glide() {
        let mut reserve = Reserve::new(48_000, Buffer::asked_for(None));
        reserve.dropped_out(0.0);
        while reserve.deepen(0.0) {}
        let (mut drained, mut speed) = (0.0, 0.0);
        for block in 0..12_000 {
            reserve.observe(1000.0, f64::from(block) * 0.005);
            let next = reserve.drain(0.005).unwrap_or(0.0);
            assert!((next - speed).abs() < 3e-4 && (next == 0.0 || block > 3999));
            (drained, speed) = (drained + next * 240.0, next);
        }
        assert!((drained - (15.0 * 256.0 + 1000.0)).abs() < 2.0 && speed == 0.0, "{drained}");
    }

    #[test]
    fn a_backlog_is_played_off_though_a_short_stall_used_it_up_for_a_moment() {
        let mut reserve = Reserve::new(48_000, Buffer::asked_for(None));
        reserve.dropped_out(0.0);
        reserve.deepen(0.0);
        let mut drained = 0.0;
        for report in 0..1200 {
            reserve.observe(if report == 300 { -500.0 } else { 1000.0 }, f64::from(report) * 0.05);
            drained += reserve.drain(0.05).unwrap_or(0.0) * 2400.0;
        }
        assert!((drained - (3.0 * 256.0 + 1000.0)).abs() < 10.0, "{drained}");
    }

    #[test]
    fn the_reserve_bridges_a_stall_of_up_to_twice_its_next_step() {
        let after = |stalls_seconds: &[f64]| {
            let mut reserve = Reserve::new(48_000, Buffer::asked_for(None));
            stalls_seconds.iter().for_each(|&seconds| _ = reserve.deepen(seconds));
            reserve.frames
        };
        assert_eq!([after(&[0.01]), after(&[0.03125]), after(&[0.0625])], [1024.0, 1500.0, 1024.0]);
        assert_eq!([after(&[0.0625; 2]), after(&[0.125; 3])], [3000.0, 4096.0]);
    }
}
