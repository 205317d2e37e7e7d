//! Which file goes where, checked before any work.

use super::summary::Summary;
use super::walk::{Kind, kind, walk};
use crate::audio::{FileType, Place, check_distinct};
use crate::render::job::Job;
use anyhow::{Context, Result, anyhow, bail, ensure};
use std::collections::{HashMap, HashSet};
use std::ffi::OsString;
use std::path::{Path, PathBuf};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Tracks,
    /// The tracks of each folder are one programme.
    Albums,
}

pub struct Batch {
    /// Each is one track, or those of one folder.
    pub(super) groups: Vec<Vec<Job>>,
    pub(super) pictures: Vec<Job>,
    /// What is settled already.
    pub(super) summary: Summary,
}

#[derive(Default)]
struct Found {
    tracks: Vec<Job>,
    pictures: Vec<Job>,
    summary: Summary,
}

impl Batch {
    /// `inputs` are files and folders. `filters` are the files of the impulse response.
    pub fn new(
        inputs: &[Place],
        out_dir: &Path,
        file_type: FileType,
        grouping: Grouping,
        filters: &[Place],
    ) -> Result<Self> {
        ensure!(
            !out_dir.is_file(),
            "{}: it is a file; give --out-dir a folder, and then the inputs",
            out_dir.display()
        );
        let mut found = Found::default();
        for input in inputs {
            match input.path().filter(|path| path.is_dir()) {
                Some(folder) => found.add_folder(folder, out_dir, file_type, filters)?,
                None => {
                    let name = input.path().and_then(Path::file_name).with_context(|| {
                        format!(
                            "{}: it has no file name to use in --out-dir; name files",
                            input.input_name()
                        )
                    })?;
                    let output =
                        Place::Path(out_dir.join(name).with_extension(file_type.extension()));
                    found.tracks.push(Job { input: input.clone(), output });
                }
            }
        }
        ensure!(
            !found.tracks.is_empty(),
            "no audio was found in {}; check the path",
            inputs[0].input_name()
        );
        found.check_clashes()?;
        let Found { tracks, pictures, summary } = found;
        let jobs = || tracks.iter().chain(&pictures);
        check_distinct(
            jobs().map(|job| &job.output),
            filters.iter().chain(jobs().map(|job| &job.input)),
        )?;
        make_folder(out_dir)?;
        let groups = match grouping {
            Grouping::Tracks => tracks.into_iter().map(|job| vec![job]).collect(),
            Grouping::Albums => by_folder(tracks),
        };
        Ok(Self { groups, pictures, summary })
    }
}

impl Found {
    fn add_folder(
        &mut self,
        folder: &Path,
        out_dir: &Path,
        file_type: FileType,
        filters: &[Place],
    ) -> Result<()> {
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
        for entry in walk(folder, real_out_dir.as_deref()) {
            let (kind, input) = match entry {
                Ok(entry) => entry,
                Err(error) => {
                    self.summary.fail(&error, 1);
                    continue;
                }
            };
            let output = out_dir.join(input.strip_prefix(folder)?);
            let job =
                |output| Job { input: Place::Path(input.clone()), output: Place::Path(output) };
            match kind {
                Kind::Audio if !is_filter(&input) => {
                    self.tracks.push(job(output.with_extension(file_type.extension())))
                }
                Kind::Picture => self.pictures.push(job(output)),
                _ => {
                    log::debug!("{}: skipped", input.display());
                    self.summary.other_files += 1;
                }
            }
        }
        Ok(())
    }

    /// Two tracks for one name are refused. Of two pictures, the first gets it.
    fn check_clashes(&mut self) -> Result<()> {
        // Many file systems do not tell cases apart.
        let key = |job: &Job| -> OsString {
            let path = job.output.path().unwrap_or(Path::new(""));
            path.to_str().map_or(path.into(), |path| path.to_lowercase().into())
        };
        let mut taken = HashMap::new();
        for job in &self.tracks {
            if let Some(earlier) = taken.insert(key(job), job) {
                let is_audio = |job: &Job| {
                    job.input.path().is_some_and(|path| kind(path, path) == Kind::Audio)
                };
                let remedy = if is_audio(earlier) && is_audio(job) {
                    "rename one, or run them apart"
                } else {
                    "name their folder in their place, so that what is not audio is left out"
                };
                bail!(
                    "{} and {} would both become {}; {remedy}",
                    earlier.input.input_name(),
                    job.input.input_name(),
                    job.output.output_name()
                );
            }
        }
        let (mut taken, all) = (HashSet::new(), self.pictures.len());
        self.pictures.retain(|job| taken.insert(key(job)));
        self.summary.other_files += all - self.pictures.len();
        Ok(())
    }
}

fn by_folder(tracks: Vec<Job>) -> Vec<Vec<Job>> {
    let (mut albums, mut numbers) = (Vec::new(), HashMap::<Option<PathBuf>, usize>::new());
    for job in tracks {
        let folder = job
            .input
            .path()
            .and_then(|path| Some(std::path::absolute(path).ok()?.parent()?.into()));
        let number = *numbers.entry(folder).or_insert(albums.len());
        albums.resize_with(albums.len().max(number + 1), Vec::new);
        albums[number].push(job);
    }
    albums
}

pub fn make_folder(folder: &Path) -> Result<()> {
    std::fs::create_dir_all(folder).map_err(|error| {
        anyhow!(
            "{}: the folder cannot be made: {error}; check the path and its permissions",
            folder.display()
        )
    })
}
