//! State that threads take in turns, in a fixed order.

use super::lock::lock;
use super::notifier::Notifier;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering};

const STOPPED: u64 = u64::MAX;

/// The turn will never come, because another thread gave up.
#[derive(Debug, thiserror::Error)]
#[error("another thread gave up")]
pub struct Stopped;

pub struct TurnLock<S> {
    state: Mutex<S>,
    next_turn: AtomicU64,
    passed: Notifier,
}

impl<S> TurnLock<S> {
    pub fn new(state: S) -> Self {
        Self { state: Mutex::new(state), next_turn: AtomicU64::new(0), passed: Notifier::default() }
    }

    /// Runs `work` once all the turns before this one have run.
    pub fn take<R>(&self, turn: u64, work: impl FnOnce(&mut S) -> R) -> Result<R, Stopped> {
        self.passed.wait_until(|| self.next_turn.load(Ordering::Acquire) >= turn);
        let mut state = self.state.lock().map_err(|_| Stopped)?;
        if self.next_turn.load(Ordering::Acquire) == STOPPED {
            return Err(Stopped);
        }
        let result = work(&mut state);
        self.next_turn.store(turn + 1, Ordering::Release);
        drop(state);
        self.passed.notify();
        Ok(result)
    }

    /// Refuses every turn from now on.
    pub fn stop(&self) {
        let _no_turn_under_way = lock(&self.state);
        self.next_turn.store(STOPPED, Ordering::Release);
        self.passed.notify();
    }
}
