//! Listing a batch's inputs and their outputs, and checking for clashes before any work.

use super::companions::Companion;
use super::grouped::grouped;
use super::own_outputs;
use super::playlist::OutputNames;
use super::summary::Summary;
use super::walk::{FileKind, Found, is_leftover, kind, lies_inside, walk};
use crate::audio::{FileType, Place};
use crate::output::check_distinct;
use crate::render::job::{Job, caseless};
use crate::render::stamp::stamp_text;
use anyhow::{Result, ensure};
use std::collections::HashSet;
use std::path::{Path, PathBuf};
use walkdir::WalkDir;

pub struct Batch {
    pub(super) out_dir: PathBuf,
    /// The inputs that are folders.
    pub(super) folders: Vec<PathBuf>,
    /// The jobs that would write each output. Where there are several, none is run.
    pub(super) tracks: Vec<Vec<Job>>,
    pub(super) companions: Vec<Companion>,
    pub(super) names: OutputNames,
    /// The files that were left out, or failed, while the inputs were listed.
    pub(super) summary: Summary,
    /// The canonical paths of the inputs and filters that lie inside `out_dir`.
    sources: Vec<PathBuf>,
}

impl Batch {
    /// Lists the files and folders in `inputs`. `filters` are the IR's files, which are protected.
    pub fn new(
        inputs: &[Place],
        out_dir: &Path,
        file_type: FileType,
        filters: &[Place],
    ) -> Result<Self> {
        ensure!(
            !out_dir.is_file(),
            "{}: it is a file; give --out-dir a folder, and then the inputs",
            out_dir.display()
        );
        let mut summary = Summary::default();
        let mut found = Vec::new();
        let mut folders = Vec::new();
        for input in inputs {
            let folder = input.path().filter(|path| path.is_dir());
            let mut files = match folder {
                Some(folder) => in_folder(folder, out_dir, filters, &mut summary)?,
                None => vec![named_file(input, out_dir)?],
            };
            for file in files.iter_mut().filter(|it| it.kind == FileKind::Audio) {
                file.output.set_extension(file_type.extension());
            }
            if folder.is_some_and(|folder| lies_inside(out_dir, folder)) {
                own_outputs::leave_out(&mut files);
            }
            found.extend(files);
            folders.extend(folder.map(Path::to_owned));
        }
        let (tracks, others): (Vec<_>, _) =
            found.into_iter().partition(|it| it.kind == FileKind::Audio);
        let tracks = grouped(tracks.into_iter().map(Found::into_job).collect(), Job::output_key);
        ensure!(
            !tracks.is_empty(),
            "no audio was found in {}; check the path",
            inputs[0].input_name()
        );
        if tracks.iter().all(|rivals| rivals.len() > 1) {
            return Err(tracks[0][0].clash_with(&tracks[0][1]));
        }
        let needs_names = others.iter().any(|it| it.kind != FileKind::Picture);
        let named = tracks.iter().flatten().filter(|_| needs_names);
        let names = OutputNames::new(named, out_dir, file_type);
        let mut companions = Vec::new();
        let mut taken = HashSet::new();
        for file in others {
            let input = file.input.display();
            match Companion::new(&file, &names) {
                Some(companion) if taken.insert(companion.job.output_key()) => {
                    companions.push(companion);
                    continue;
                }
                Some(Companion { job, .. }) => log::warn!(
                    "{input} is left out, as another file becomes {}",
                    job.output.output_name()
                ),
                None => log::debug!("{input}: skipped"),
            }
            summary.other_files += 1;
        }
        let jobs = || tracks.iter().flatten().chain(companions.iter().map(|it| &it.job));
        check_distinct(
            jobs().map(|job| &job.output),
            filters.iter().chain(jobs().map(|job| &job.input)),
        )?;
        let real_out_dir = out_dir.canonicalize().unwrap_or_default();
        let sources = inputs.iter().chain(filters).filter_map(|it| it.path()?.canonicalize().ok());
        let sources = sources.filter(|source| source.starts_with(&real_out_dir)).collect();
        Ok(Self { out_dir: out_dir.into(), folders, tracks, companions, names, summary, sources })
    }

    /// Counts the outputs that are left over: their source has gone, or is now written as another
    /// type. They are never deleted.
    pub(super) fn orphans(&self) -> usize {
        let expected: HashSet<_> = self.tracks.iter().flatten().map(Job::output_key).collect();
        let is_orphan = |path: &Path| {
            let place = Place::Path(path.into());
            FileType::named_by(&place).is_some()
                && !expected.contains(&caseless(path))
                && !is_leftover(&self.out_dir, path)
                && !self.reads(path)
                && stamp_text(&place).is_some()
        };
        let files = WalkDir::new(&self.out_dir).into_iter().flatten();
        let orphans = files.filter(|entry| entry.file_type().is_file() && is_orphan(entry.path()));
        orphans.inspect(|entry| log::debug!("{}: it is left over", entry.path().display())).count()
    }

    /// Whether this file in the output folder is an input or a filter.
    fn reads(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.sources.iter().any(|it| path.starts_with(it)))
    }
}

fn named_file(input: &Place, out_dir: &Path) -> Result<Found> {
    let file = Found::named(input, out_dir)?;
    // A named file of unknown kind is tried as audio, and so is a pipe, which cannot be probed.
    Ok(match file.input.is_file().then(|| kind(&file.input, &file.input)) {
        None | Some(FileKind::Other) => file,
        Some(FileKind::Text) => Found { kind: FileKind::Lyrics, ..file },
        Some(kind) => Found { kind, ..file },
    })
}

fn in_folder(
    folder: &Path,
    out_dir: &Path,
    filters: &[Place],
    summary: &mut Summary,
) -> Result<Vec<Found>> {
    let real_out_dir = out_dir.canonicalize().ok();
    ensure!(
        real_out_dir.is_none() || real_out_dir != folder.canonicalize().ok(),
        "{}: it is both the input and the output folder; give --out-dir another, which may lie inside it",
        folder.display()
    );
    let filters: Vec<_> =
        filters.iter().filter_map(|filter| filter.path()?.canonicalize().ok()).collect();
    let is_filter = |path: &Path| {
        filters.iter().any(|filter| {
            filter.file_name() == path.file_name()
                && path.canonicalize().is_ok_and(|path| path == *filter)
        })
    };
    let mut found = walk(folder, out_dir, summary);
    found.iter_mut().filter(|it| is_filter(&it.input)).for_each(|it| it.kind = FileKind::Other);
    Ok(found)
}
