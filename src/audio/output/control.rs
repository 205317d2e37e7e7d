//! What another thread can see of a job, and how it stops one without leaving files behind.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use tempfile::{NamedTempFile, TempPath};

#[derive(Debug, thiserror::Error)]
#[error("interrupted")]
pub struct Interrupted;

#[derive(Default)]
pub struct Control {
    /// A signal handler may set this. After that no output is put in place.
    pub interrupted: Arc<AtomicBool>,
    pub(crate) frames_done: AtomicU64,
    /// Zero if unknown.
    pub(crate) frames_expected: AtomicU64,
    unfinished: Mutex<Option<TempPath>>,
}

impl Control {
    /// The frames done in this pass over the input, and how many are expected.
    pub fn progress(&self) -> (u64, Option<u64>) {
        (
            self.frames_done.load(Relaxed),
            Some(self.frames_expected.load(Relaxed)).filter(|&frames| frames > 0),
        )
    }

    /// Removes the unfinished output. The job may be stuck on a pipe, so this does not wait for it.
    pub fn abandon(&self) {
        self.interrupted.store(true, Relaxed);
        self.discard();
    }

    pub(crate) fn check(&self) -> Result<(), Interrupted> {
        if self.interrupted.load(Relaxed) { Err(Interrupted) } else { Ok(()) }
    }

    pub(crate) fn create(
        &self,
        make: impl FnOnce() -> io::Result<NamedTempFile>,
    ) -> anyhow::Result<std::fs::File> {
        let mut unfinished = self.unfinished();
        self.check()?;
        let (file, path) = make()?.into_parts();
        *unfinished = Some(path);
        Ok(file)
    }

    pub(crate) fn commit(&self, target: &Path) -> anyhow::Result<()> {
        let mut unfinished = self.unfinished();
        // Ctrl-C also ends the program that feeds a pipe, which looks like the input's own end.
        self.check()?;
        Ok(unfinished.take().ok_or(Interrupted)?.persist(target).map_err(io::Error::from)?)
    }

    pub(crate) fn discard(&self) {
        *self.unfinished() = None;
    }

    fn unfinished(&self) -> MutexGuard<'_, Option<TempPath>> {
        self.unfinished.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
