//! How a job's threads wait for each other.

use super::lock::lock;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How long a thread spins before it sleeps, as waking it can take longer than most waits last.
const SPIN_TIME: Duration = Duration::from_micros(300);

/// A condition variable that spins first. Call `notify` after any change that a thread may await.
#[derive(Default)]
pub struct Notifier {
    sleepers: Mutex<usize>,
    changed: Condvar,
}

impl Notifier {
    /// Blocks until `is_ready` first returns true. `is_ready` must not call `notify`.
    pub fn wait_until(&self, mut is_ready: impl FnMut() -> bool) {
        let arrival = Instant::now();
        while arrival.elapsed() < SPIN_TIME {
            if is_ready() {
                return;
            }
            std::thread::yield_now();
        }
        let mut sleepers = lock(&self.sleepers);
        *sleepers += 1;
        let woken = self.changed.wait_while(sleepers, |_| !is_ready());
        *woken.unwrap_or_else(PoisonError::into_inner) -= 1;
    }

    pub fn notify(&self) {
        if *lock(&self.sleepers) > 0 {
            self.changed.notify_all();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

    #[test]
    fn a_thread_that_waits_long_sleeps_until_it_is_notified() {
        let (notifier, is_ready, looks) =
            (Notifier::default(), AtomicBool::new(false), AtomicUsize::new(0));
        let looks_asleep = std::thread::scope(|scope| {
            scope.spawn(|| {
                notifier.wait_until(|| {
                    looks.fetch_add(1, SeqCst);
                    is_ready.load(SeqCst)
                })
            });
            while *lock(&notifier.sleepers) == 0 {
                std::thread::yield_now();
            }
            looks.store(0, SeqCst);
            std::thread::sleep(100 * SPIN_TIME);
            is_ready.store(true, SeqCst);
            let looks_asleep = looks.load(SeqCst);
            notifier.notify();
            looks_asleep
        });
        // The system may wake it for no reason.
        assert!(looks_asleep <= 2, "{looks_asleep}");
    }
}
