//! Keeping an overloaded audio thread alive. With real-time priority from rtkit, the whole process
//! is killed once that thread has run for 0.2 s without a wait.

use std::time::{Duration, Instant};

const CHECK_INTERVAL: Duration = Duration::from_millis(50);
const BREAK: Duration = Duration::from_micros(100);

pub struct Breaks {
    since: Instant,
    waits: Option<std::ffi::c_long>,
}

impl Breaks {
    pub fn new() -> Self {
        Self { since: Instant::now(), waits: waits_of_thread() }
    }

    /// Sleeps briefly if the thread has gone a whole interval without a wait.
    pub fn take_if_due(&mut self) {
        if self.since.elapsed() >= CHECK_INTERVAL {
            if self.waits.is_some() && self.waits == waits_of_thread() {
                std::thread::sleep(BREAK);
            }
            *self = Self::new();
        }
    }
}

/// The kernel's own count, which also covers the time outside the filter, as in a resampler.
fn waits_of_thread() -> Option<std::ffi::c_long> {
    #[cfg(target_os = "linux")]
    {
        use nix::sys::resource::{UsageWho, getrusage};
        getrusage(UsageWho::RUSAGE_THREAD).ok().map(|usage| usage.voluntary_context_switches())
    }
    #[cfg(not(target_os = "linux"))]
    None
}
