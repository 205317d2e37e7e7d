//! State that threads take in turns, in a fixed order.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::{Duration, Instant};

/// Waking a sleeping thread can take longer than a turn, so a waiting one first stays awake.
const PATIENCE: Duration = Duration::from_micros(300);
const STOPPED: u64 = u64::MAX;

/// The turn will never come, because another thread gave up.
#[derive(Debug, thiserror::Error)]
#[error("another thread gave up")]
pub struct Stopped;

pub struct Relay<S> {
    state: Mutex<S>,
    next_turn: AtomicU64,
    passed: Condvar,
}

impl<S> Relay<S> {
    pub fn new(state: S) -> Self {
        Self { state: Mutex::new(state), next_turn: AtomicU64::new(0), passed: Condvar::new() }
    }

    /// Runs `work` once all the turns before this one have run.
    pub fn take<R>(&self, turn: u64, work: impl FnOnce(&mut S) -> R) -> Result<R, Stopped> {
        let early = || self.next_turn.load(Ordering::Acquire) < turn;
        let arrival = Instant::now();
        while early() && arrival.elapsed() < PATIENCE {
            std::thread::yield_now();
        }
        let state = self.state.lock().map_err(|_| Stopped)?;
        let mut state = self.passed.wait_while(state, |_| early()).map_err(|_| Stopped)?;
        if self.next_turn.load(Ordering::Acquire) == STOPPED {
            return Err(Stopped);
        }
        let result = work(&mut state);
        self.next_turn.store(turn + 1, Ordering::Release);
        drop(state);
        self.passed.notify_all();
        Ok(result)
    }

    /// Refuses every turn from now on.
    pub fn stop(&self) {
        let _no_turn_under_way = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        self.next_turn.store(STOPPED, Ordering::Release);
        self.passed.notify_all();
    }

    pub fn into_state(self) -> S {
        self.state.into_inner().unwrap_or_else(PoisonError::into_inner)
    }
}
