//! A job's progress, shared with the thread that shows it.

use crate::parallel::lock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// The work done and expected, in units of `Job::weight`, and a label for the current step.
#[derive(Default)]
pub struct Progress {
    done: AtomicU64,
    /// The total weight expected, or zero if it is unknown.
    total: AtomicU64,
    label: Mutex<String>,
}

/// A part of the work, which counts as done once this is dropped.
pub struct ProgressShare<'a> {
    progress: &'a Progress,
    weight: u64,
    counted: AtomicU64,
}

impl Progress {
    /// The weight done, and the total weight if it is known.
    pub fn amounts(&self) -> (u64, Option<u64>) {
        let total = self.total.load(Relaxed);
        (self.done.load(Relaxed), (total > 0).then_some(total))
    }

    pub fn label(&self) -> String {
        lock(&self.label).clone()
    }

    pub(super) fn announce(&self, label: String) {
        *lock(&self.label) = label;
    }

    pub(super) fn expect(&self, weight: u64) {
        self.total.fetch_add(weight, Relaxed);
    }

    /// Makes a share of `weight`. It does not add to the total, as `expect` does.
    pub(super) fn share(&self, weight: u64) -> ProgressShare<'_> {
        ProgressShare { progress: self, weight, counted: AtomicU64::new(0) }
    }
}

impl ProgressShare<'_> {
    /// Moves `weight` out of this share into a new one. What this one lacks is work that was not
    /// expected, and is added to a known total.
    pub fn split_off(&mut self, weight: u64) -> Self {
        if self.progress.amounts().1.is_some() {
            self.progress.expect(weight.saturating_sub(self.weight));
        }
        self.weight = self.weight.saturating_sub(weight);
        self.progress.share(weight)
    }

    pub fn reach(&self, fraction: f64) {
        let reached = ((self.weight as f64 * fraction) as u64).min(self.weight);
        let before = self.counted.fetch_max(reached, Relaxed);
        self.progress.done.fetch_add(reached.saturating_sub(before), Relaxed);
    }
}

impl Drop for ProgressShare<'_> {
    fn drop(&mut self) {
        self.reach(1.0);
    }
}
