//! How a job's threads wait for each other.

use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

/// Waking a sleeping thread can take longer than most waits last, so a thread first stays awake.
const PATIENCE: Duration = Duration::from_micros(300);

/// Whoever changes what a thread may be waiting for rings it afterwards.
#[derive(Default)]
pub struct Bell {
    sleepers: Mutex<usize>,
    rung: Condvar,
}

impl Bell {
    /// `is_ready` must not ring this bell. It is not asked again once it has said yes.
    pub fn wait_until(&self, mut is_ready: impl FnMut() -> bool) {
        let arrival = Instant::now();
        while arrival.elapsed() < PATIENCE {
            if is_ready() {
                return;
            }
            std::thread::yield_now();
        }
        let mut sleepers = self.sleepers();
        *sleepers += 1;
        let woken = self.rung.wait_while(sleepers, |_| !is_ready());
        *woken.unwrap_or_else(PoisonError::into_inner) -= 1;
    }

    pub fn ring(&self) {
        if *self.sleepers() > 0 {
            self.rung.notify_all();
        }
    }

    fn sleepers(&self) -> MutexGuard<'_, usize> {
        self.sleepers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

    #[test]
    fn a_thread_that_waits_long_sleeps_until_the_bell_rings() {
        let (bell, is_ready, looks) =
            (Bell::default(), AtomicBool::new(false), AtomicUsize::new(0));
        let looks_asleep = std::thread::scope(|scope| {
            scope.spawn(|| {
                bell.wait_until(|| {
                    looks.fetch_add(1, SeqCst);
                    is_ready.load(SeqCst)
                })
            });
            while *bell.sleepers() == 0 {
                std::thread::yield_now();
            }
            looks.store(0, SeqCst);
            std::thread::sleep(100 * PATIENCE);
            is_ready.store(true, SeqCst);
            let looks_asleep = looks.load(SeqCst);
            bell.ring();
            looks_asleep
        });
        // The system may wake it for no reason.
        assert!(looks_asleep <= 2, "{looks_asleep}");
    }
}
