//! What became of a batch.

use crate::output::PartlyWritten;
use crate::text::counted;
use anyhow::{Error, Result, ensure};
use std::fmt;
use std::path::Path;

#[derive(Clone, Copy, Debug, Default)]
pub struct Summary {
    pub done: usize,
    /// How many of the `done` files the clip guard lowered.
    pub lowered: usize,
    /// The files that were skipped because their outputs already exist.
    pub skipped: usize,
    pub failed: usize,
    pub pictures: usize,
    /// The cue sheets, playlists and lyrics that were copied.
    pub texts: usize,
    pub other_files: usize,
    /// Outputs that are left over: their source has gone, or is now written as another type.
    pub orphans: usize,
}

impl Summary {
    /// Fails if any file failed, or if none was written or skipped.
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

    /// Reports an error that cost a file or all of an album's, and what is now on the disk.
    pub(super) fn fail(&mut self, error: Error, files: usize) {
        match files {
            1 => log::error!("{error:#}"),
            _ if error.is::<PartlyWritten>() => log::error!("{error}; run it again with --update"),
            _ => log::error!("{error:#}; none of its album's {files} tracks is written"),
        }
        self.failed += files;
    }
}

impl fmt::Display for Summary {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { done, lowered, skipped, failed, pictures, texts, other_files, orphans } = *self;
        write!(f, "{done} done, {lowered} lowered, {skipped} skipped, {failed} failed")?;
        let rest = [
            (pictures, "picture", "copied"),
            (texts, "text file", "copied"),
            (other_files, "other file", "left out"),
            (
                orphans,
                "output",
                "left over, of another type or whose source has gone, which -v names",
            ),
        ];
        let mut rest = rest.into_iter().filter(|(count, ..)| *count > 0);
        rest.try_for_each(|(count, what, fate)| write!(f, "; {} {fate}", counted(count, what)))
    }
}
