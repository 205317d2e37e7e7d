//! Outputs that are left over: their source has gone, or is now written as another type. They are
//! only counted, and never deleted.

use super::list::Batch;
use super::walk::is_leftover;
use crate::audio::{FileType, Place};
use crate::render::job::caseless;
use crate::render::stamp::stamp_text;
use std::collections::HashSet;
use std::path::Path;
use walkdir::WalkDir;

pub fn count(batch: &Batch) -> usize {
    let expected: HashSet<_> = batch.tracks.iter().map(|track| track.job.output_key()).collect();
    let is_orphan = |path: &Path| {
        let place = Place::Path(path.into());
        FileType::named_by(&place).is_some()
            && !expected.contains(&caseless(path))
            && !is_leftover(&batch.out_dir, path)
            && !batch.reads(path)
            && stamp_text(&place).is_some()
    };
    let files = WalkDir::new(&batch.out_dir).into_iter().flatten();
    let orphans = files.filter(|entry| entry.file_type().is_file() && is_orphan(entry.path()));
    orphans.inspect(|entry| log::debug!("{}: it is left over", entry.path().display())).count()
}
