//! Keeping an overloaded audio thread alive. With real-time priority from rtkit, the whole process
//! is killed once that thread has run for 0.2 s without a wait.

use std::time::{Duration, Instant};

const STRETCH: Duration = Duration::from_millis(50);
const BREAK: Duration = Duration::from_micros(100);

pub struct Breaks {
    since: Instant,
    busy: Duration,
}

impl Breaks {
    pub fn new() -> Self {
        Self { since: Instant::now(), busy: Duration::ZERO }
    }

    /// Takes a break after a stretch that was mostly work, of which the last piece took `busy`.
    pub fn take_if_due(&mut self, busy: Duration) {
        self.busy += busy;
        let stretch = self.since.elapsed();
        if stretch >= STRETCH {
            if self.busy > stretch / 2 {
                std::thread::sleep(BREAK);
            }
            *self = Self::new();
        }
    }
}
