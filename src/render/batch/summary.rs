//! What became of a batch.

use anyhow::{Result, ensure};
use std::fmt;
use std::path::Path;

#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub done: usize,
    /// Of those that are done.
    pub lowered: usize,
    /// Their outputs were there already.
    pub skipped: usize,
    pub failed: usize,
    pub pictures: usize,
    pub other_files: usize,
}

impl Summary {
    /// Fails unless every file has come to its place in `out_dir`.
    pub fn check(self, out_dir: &Path) -> Result<()> {
        let Self { done, skipped, failed, .. } = self;
        ensure!(done + skipped > 0, "no file was written; see the errors above");
        ensure!(
            failed == 0,
            "{failed} of {} files failed; the others are in {}",
            done + skipped + failed,
            out_dir.display()
        );
        Ok(())
    }

    /// Reports an error that cost this many files.
    pub(super) fn fail(&mut self, error: &anyhow::Error, files: usize) {
        log::error!("{error:#}");
        self.failed += files;
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { done, lowered, skipped, failed, pictures, other_files } = *self;
        write!(f, "{done} done, {lowered} lowered, {skipped} skipped, {failed} failed")?;
        for (count, what, fate) in
            [(pictures, "picture", "copied"), (other_files, "other file", "left out")]
        {
            if count > 0 {
                write!(f, "; {count} {what}{} {fate}", if count == 1 { "" } else { "s" })?;
            }
        }
        Ok(())
    }
}
