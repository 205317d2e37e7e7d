//! Stopping a job from another thread, without leaving files behind.

use crate::parallel::lock;
use std::collections::HashSet;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard};

#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

#[derive(Default)]
pub struct Interrupt {
    /// Set to stop the job, as by a signal handler. After that no draft is committed.
    pub flag: Arc<AtomicBool>,
    named_drafts: Mutex<HashSet<PathBuf>>,
}

impl Interrupt {
    pub fn check(&self) -> Result<(), Interrupted> {
        if self.flag.load(Relaxed) { Err(Interrupted) } else { Ok(()) }
    }

    /// Removes the unfinished outputs. A job may be stuck on a pipe, so this does not wait for it.
    pub fn abandon(&self) {
        self.flag.store(true, Relaxed);
        self.named_drafts().drain().for_each(|path| _ = std::fs::remove_file(path));
    }

    /// Locks the hidden names. Hold it while making or moving a draft, to keep `abandon` out.
    pub(super) fn named_drafts(&self) -> MutexGuard<'_, HashSet<PathBuf>> {
        lock(&self.named_drafts)
    }
}
