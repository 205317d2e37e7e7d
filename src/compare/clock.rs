//! Telling the time that a call works from the time that it waits for other programs.

use std::time::{Duration, Instant};

/// A shorter call has not been put aside, as a switch of programs takes longer.
const UNINTERRUPTED: Duration = Duration::from_micros(20);
/// The thread's own clock is slow to read, so between long calls it is read only this seldom.
const MAX_UNREAD_CALLS: u32 = 256;

#[derive(Clone, Copy)]
pub struct CallTime {
    pub elapsed: Duration,
    /// That time, less any in which the thread did not run.
    pub own: Duration,
}

pub struct Clock {
    /// The thread's processor time at its last reading, plus the short calls since.
    accounted: Option<Duration>,
    unread_calls: u32,
}

impl Clock {
    pub fn start() -> Self {
        Self { accounted: thread_time(), unread_calls: 0 }
    }

    pub fn time<R>(&mut self, call: impl FnOnce() -> R) -> (R, CallTime) {
        let start = Instant::now();
        let result = call();
        let elapsed = start.elapsed();
        if elapsed < UNINTERRUPTED && self.unread_calls < MAX_UNREAD_CALLS {
            self.accounted = self.accounted.map(|time| time + elapsed);
            self.unread_calls += 1;
            return (result, CallTime { elapsed, own: elapsed });
        }
        let before = std::mem::replace(self, Self::start()).accounted;
        let worked = self.accounted.zip(before).and_then(|(now, before)| now.checked_sub(before));
        (result, CallTime { elapsed, own: worked.unwrap_or(elapsed).min(elapsed) })
    }
}

#[cfg(unix)]
fn thread_time() -> Option<Duration> {
    rustix::time::clock_gettime(rustix::time::ClockId::ThreadCPUTime).try_into().ok()
}

/// The clock of a thread on Windows ticks far too slowly.
#[cfg(not(unix))]
fn thread_time() -> Option<Duration> {
    None
}

#[cfg(all(test, unix))]
mod tests {
    use super::*;

    #[test]
    fn the_time_that_a_call_does_not_run_is_not_its_own() {
        let (mut clock, pause) = (Clock::start(), Duration::from_millis(50));
        let work = || {
            let end = thread_time().unwrap() + pause / 10;
            while thread_time().unwrap() < end {}
        };
        let (_, time) = clock.time(|| (work(), std::thread::sleep(pause)));
        assert!(
            time.elapsed > pause && (pause / 10..pause / 2).contains(&time.own),
            "{:?}",
            time.own
        );
    }
}
