//! Listing a batch's inputs and their outputs, and checking for clashes before any work.

use super::companions::Companion;
use super::grouped::grouped;
use super::own_outputs::{self, Found};
use super::playlist::OutputNames;
use super::summary::Summary;
use super::walk::{FileKind, kind, walk};
use crate::audio::{FileType, Place};
use crate::output::check_distinct;
use crate::render::job::Job;
use anyhow::{Context, Result, ensure};
use std::collections::HashSet;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};

pub struct Batch {
    pub(super) out_dir: PathBuf,
    /// The inputs that are folders.
    pub(super) folders: Vec<PathBuf>,
    pub(super) tracks: Vec<ListedTrack>,
    pub(super) companions: Vec<Companion>,
    pub(super) names: OutputNames,
    /// The files that were left out, or failed, while the inputs were listed.
    pub(super) summary: Summary,
    /// The canonical paths of the inputs and filters that lie inside `out_dir`.
    sources: Vec<PathBuf>,
}

pub struct ListedTrack {
    pub job: Job,
    /// Another input that would get the same output. Neither is written.
    pub rival: Option<Place>,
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
            for (.., output) in files.iter_mut().filter(|(kind, ..)| *kind == FileKind::Audio) {
                output.set_extension(file_type.extension());
            }
            if folder.is_some_and(|folder| own_outputs::lies_inside(out_dir, folder)) {
                own_outputs::leave_out(&mut files);
            }
            found.extend(files);
            folders.extend(folder.map(Path::to_owned));
        }
        let (tracks, others): (Vec<_>, _) =
            found.into_iter().partition(|(kind, ..)| *kind == FileKind::Audio);
        let job = |(_, input, output): (_, _, PathBuf)| Job {
            input: Place::Path(input),
            output: Place::Path(output),
        };
        let tracks = with_rivals(tracks.into_iter().map(job).collect());
        let first = tracks.first().with_context(|| {
            format!("no audio was found in {}; check the path", inputs[0].input_name())
        })?;
        if let Some(rival) =
            first.rival.as_ref().filter(|_| tracks.iter().all(|it| it.rival.is_some()))
        {
            return Err(first.job.clash_with(rival));
        }
        let needs_names = others.iter().any(|(kind, ..)| *kind != FileKind::Picture);
        let names = OutputNames::new(
            tracks.iter().map(|track| &track.job).filter(|_| needs_names),
            out_dir,
            file_type,
        );
        let mut companions = Vec::new();
        let mut taken = HashSet::new();
        for (kind, input, output) in others {
            match Companion::new(kind, &input, &output, &names) {
                Some(companion) if taken.insert(companion.job.output_key()) => {
                    companions.push(companion)
                }
                Some(Companion { job, .. }) => {
                    let (input, output) = (input.display(), job.output.output_name());
                    log::warn!("{input} is left out, as another file becomes {output}");
                    summary.other_files += 1;
                }
                None => {
                    log::debug!("{}: skipped", input.display());
                    summary.other_files += 1;
                }
            }
        }
        let jobs = || tracks.iter().map(|it| &it.job).chain(companions.iter().map(|it| &it.job));
        check_distinct(
            jobs().map(|job| &job.output),
            filters.iter().chain(jobs().map(|job| &job.input)),
        )?;
        let real_out_dir = out_dir.canonicalize().unwrap_or_default();
        let sources = inputs.iter().chain(filters).filter_map(|it| it.path()?.canonicalize().ok());
        let sources = sources.filter(|source| source.starts_with(&real_out_dir)).collect();
        Ok(Self { out_dir: out_dir.into(), folders, tracks, companions, names, summary, sources })
    }

    /// Whether this file in the output folder is an input or a filter.
    pub(super) fn reads(&self, path: &Path) -> bool {
        path.canonicalize().is_ok_and(|path| self.sources.iter().any(|it| path.starts_with(it)))
    }
}

/// The path of an input that the user has named, and the name that it has in the output folder.
pub fn path_and_name(input: &Place) -> Result<(&Path, &OsStr)> {
    input.path().and_then(|path| Some((path, path.file_name()?))).with_context(|| {
        format!("{}: it has no file name to use in --out-dir; name files", input.input_name())
    })
}

fn named_file(input: &Place, out_dir: &Path) -> Result<Found> {
    let (path, name) = path_and_name(input)?;
    // A named file of unknown kind is tried as audio, and so is a pipe, which cannot be probed.
    let kind = match path.is_file().then(|| kind(path, path)) {
        None | Some(FileKind::Other) => FileKind::Audio,
        Some(FileKind::Text) => FileKind::Lyrics,
        Some(kind) => kind,
    };
    Ok((kind, path.into(), out_dir.join(name)))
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
    let entries = walk(folder, real_out_dir.as_deref());
    let files = entries.filter_map(|entry| entry.inspect_err(|error| summary.fail(error, 1)).ok());
    let found = files.map(|(kind, input)| {
        let output = out_dir.join(input.strip_prefix(folder)?);
        Ok((if is_filter(&input) { FileKind::Other } else { kind }, input, output))
    });
    found.collect()
}

fn with_rivals(jobs: Vec<Job>) -> Vec<ListedTrack> {
    let mut tracks = Vec::new();
    for rivals in grouped(jobs, Job::output_key) {
        let rival = |index| rivals.get(usize::from(index == 0)).map(|job| job.input.clone());
        let listed = rivals
            .iter()
            .zip(0..)
            .map(|(job, index)| ListedTrack { job: job.clone(), rival: rival(index) });
        tracks.extend(listed);
    }
    tracks
}
