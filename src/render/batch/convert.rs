//! Which filter files a conversion takes, and where each goes.

use super::summary::Summary;
use super::walk::{FileKind, Found, is_leftover, lies_inside, walk};
use crate::audio::Place;
use crate::formats::{NoNumbers, is_filter_extension};
use crate::output::check_distinct;
use crate::render::job::Job;
use crate::render::stamp::{filter_stamp, stamp_text};
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::path::Path;

/// The name prefixes of documents, such as a README, that come with a pack of filters.
const DOCUMENT_PREFIXES: [&str; 4] = ["readme", "read me", "licen", "copying"];

/// Runs `convert` on each file in `inputs`, and on the filters in each folder at any depth.
/// `convert` gets the text of the stamp, and returns false if it skipped its output.
pub fn convert_all(
    inputs: &[Place],
    out_dir: &Path,
    mut convert: impl FnMut(&Job, &str) -> Result<bool>,
) -> Result<Summary> {
    let mut summary = Summary::default();
    let mut jobs = Vec::new();
    let job = |file: Found| Found { output: file.output.with_extension("wav"), ..file }.into_job();
    for input in inputs {
        let Some(folder) = input.path().filter(|path| path.is_dir()) else {
            jobs.push((job(Found::named(input, out_dir)?), true));
            continue;
        };
        let holds_outputs = lies_inside(out_dir, folder);
        let is_output =
            |file: &Path| holds_outputs && stamp_text(&Place::Path(file.into())).is_some();
        for file in walk(folder, out_dir, &mut summary) {
            if is_filter(file.kind, folder, &file.input) && !is_output(&file.input) {
                jobs.push((job(file), false));
            } else {
                summary.other_files += 1;
            }
        }
    }
    ensure!(
        !jobs.is_empty(),
        "no filter was found in {}; check the path, and that --out-dir is another folder",
        inputs[0].input_name()
    );
    check_distinct(
        jobs.iter().map(|(job, _)| &job.output),
        jobs.iter().map(|(job, _)| &job.input),
    )?;

    let mut written: HashMap<_, &Job> = HashMap::new();
    for (job, is_named) in &jobs {
        let key = job.output_key();
        let outcome = match written.get(&key) {
            Some(earlier) => Err(earlier.clash_with(job)),
            None => job
                .make_folders()
                .and_then(|()| convert(job, &filter_stamp(&job.input).unwrap_or_default())),
        };
        match outcome {
            Ok(is_written) => {
                *if is_written { &mut summary.done } else { &mut summary.skipped } += 1;
                written.insert(key, job);
            }
            Err(error) if error.is::<NoNumbers>() && !is_named => summary.other_files += 1,
            Err(error) if error.is::<crate::output::Interrupted>() => return Err(error),
            Err(error) => summary.fail(error, 1),
        }
    }
    Ok(summary)
}

fn is_filter(kind: FileKind, root: &Path, file: &Path) -> bool {
    let name = file.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    let is_named_so = is_filter_extension(&Place::Path(file.into()).extension());
    let is_document = DOCUMENT_PREFIXES.iter().any(|prefix| name.starts_with(prefix));
    kind == FileKind::Audio
        || is_named_so && file.is_file() && !is_document && !is_leftover(root, file)
}
