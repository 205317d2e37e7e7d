//! What another thread can see of a job.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

#[derive(Default)]
pub struct Progress {
    frames_done: AtomicU64,
    /// Zero if unknown.
    frames_expected: AtomicU64,
}

impl Progress {
    /// The frames done in this pass over the input, and how many are expected.
    pub fn frames(&self) -> (u64, Option<u64>) {
        let expected = self.frames_expected.load(Relaxed);
        (self.frames_done.load(Relaxed), (expected > 0).then_some(expected))
    }

    pub(super) fn restart(&self, frames_expected: Option<u64>) {
        self.frames_done.store(0, Relaxed);
        self.frames_expected.store(frames_expected.unwrap_or(0), Relaxed);
    }

    pub(super) fn advance(&self, frames: usize) {
        self.frames_done.fetch_add(frames as u64, Relaxed);
    }
}
