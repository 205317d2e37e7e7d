//! Keeping an overloaded audio thread alive. With real-time priority from rtkit, the whole process
//! is killed once that thread has run for 0.2 s without a wait.

use std::time::{Duration, Instant};

const CHECK_INTERVAL: Duration = Duration::from_millis(50);
const BREAK: Duration = Duration::from_micros(100);

pub struct Breaks {
    since: Instant,
    busy: Duration,
}

impl Breaks {
    pub fn new() -> Self {
        Self { since: Instant::now(), busy: Duration::ZERO }
    }

    /// Adds the time that a piece took, and sleeps briefly if the last interval was mostly work.
    pub fn take_if_due(&mut self, busy: Duration) {
        self.busy += busy;
        let stretch = self.since.elapsed();
        if stretch >= CHECK_INTERVAL {
            if self.busy > stretch / 2 {
                std::thread::sleep(BREAK);
            }
            *self = Self::new();
        }
    }
}
