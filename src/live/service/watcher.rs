//! Loading a filter again when its files change.

use crate::formats::Sources;
use crate::impulse::Recipe;
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A file that changed within this time may still be being written.
const SETTLING: Duration = Duration::from_millis(250);
/// A file that stays open for writing is read after this long, as some editors never close one.
const WRITER_PATIENCE: Duration = Duration::from_secs(10);

/// A thread that polls a filter's files and reloads it, until this is dropped.
pub struct Watcher {
    _alive: Sender<()>,
}

impl Watcher {
    pub fn spawn(
        mut recipe: Recipe,
        sources: Sources,
        on_reload: impl Fn(Recipe) + Send + 'static,
    ) -> Result<Self> {
        let (alive, dropped) = mpsc::channel();
        let mut loaded = versions(&paths_of(&recipe));
        thread::Builder::new().spawn(move || {
            let (mut previous, mut changed_at) = (loaded.clone(), Instant::now());
            while dropped.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let paths = paths_of(&recipe);
                let current = versions(&paths);
                if current != std::mem::replace(&mut previous, current.clone()) {
                    changed_at = Instant::now();
                }
                if current == loaded || !is_complete(&paths, changed_at.elapsed()) {
                    continue;
                }
                match sources.reload(&mut recipe) {
                    _ if versions(&paths) != current => continue,
                    Ok(()) => on_reload(recipe.clone()),
                    Err(error) => log::warn!("the old filter plays on: {error:#}"),
                }
                // A file that the reload has newly brought in starts from its current version.
                let known =
                    |path: &PathBuf| Some(current[paths.iter().position(|old| old == path)?]);
                loaded = paths_of(&recipe)
                    .iter()
                    .map(|path| known(path).unwrap_or_else(|| file_version(path)))
                    .collect();
            }
        })?;
        Ok(Self { _alive: alive })
    }
}

fn paths_of(recipe: &Recipe) -> Vec<PathBuf> {
    recipe.files.iter().filter_map(|place| Some(place.path()?.to_owned())).collect()
}

/// Each file's time and size. Polling them works on any file system, and if a file is replaced.
fn versions(paths: &[PathBuf]) -> Vec<Option<(SystemTime, u64)>> {
    paths.iter().map(|path| file_version(path)).collect()
}

fn file_version(path: &Path) -> Option<(SystemTime, u64)> {
    fs::metadata(path).and_then(|metadata| Ok((metadata.modified()?, metadata.len()))).ok()
}

/// Guesses whether the files are fully written, which text and raw taps do not show by themselves.
fn is_complete(paths: &[PathBuf], unchanged_for: Duration) -> bool {
    let paths = || paths.iter().filter_map(|path| path.canonicalize().ok());
    unchanged_for >= WRITER_PATIENCE
        || unchanged_for >= SETTLING && !has_writer(&paths().collect::<Vec<_>>())
}

/// Whether a process has one of `paths` open for writing, by the links in Linux's `/proc/*/fd`.
fn has_writer(paths: &[PathBuf]) -> bool {
    let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
    let mut links = entries("/proc".into()).flat_map(|process| entries(process.path().join("fd")));
    links.any(|link| {
        fs::read_link(link.path()).is_ok_and(|target| paths.contains(&target))
            && link.metadata().is_ok_and(|link| !link.permissions().readonly())
    })
}
