//! Outputs whose source has gone. They are only counted, and never deleted.

use super::list::Batch;
use super::walk::is_leftover;
use crate::audio::{FileType, Place, Source, is_ours};
use crate::render::job::caseless;
use std::collections::HashSet;
use std::path::Path;
use walkdir::WalkDir;

pub fn count(batch: &Batch) -> usize {
    // An output of another type still has its source.
    let key = |output: &Path| caseless(&output.with_extension(""));
    let expected: HashSet<_> =
        batch.tracks.iter().filter_map(|track| track.job.output.path()).map(key).collect();
    let is_orphan = |path: &Path| {
        let place = Place::Path(path.into());
        FileType::named_by(&place).is_some()
            && !expected.contains(&key(path))
            && !is_leftover(&batch.out_dir, path)
            && !batch.reads(path)
            && Source::open(&place).and_then(|file| is_ours(&file)).unwrap_or(false)
    };
    let files = WalkDir::new(&batch.out_dir).into_iter().flatten();
    let orphans = files.filter(|entry| entry.file_type().is_file() && is_orphan(entry.path()));
    orphans.inspect(|entry| log::debug!("{}: its source has gone", entry.path().display())).count()
}
