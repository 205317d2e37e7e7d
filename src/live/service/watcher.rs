//! Loading a filter again when its files change.

use crate::formats::Sources;
use crate::impulse::Recipe;
use anyhow::Result;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A file that changed within this time may still be being written.
const SETTLING_TIME: Duration = Duration::from_millis(250);
/// A file that stays open for writing is read after this long, as some editors never close one.
const WRITER_TIMEOUT: Duration = Duration::from_secs(10);

/// Each file's time and size. Polling them works on any file system, and if a file is replaced.
type Versions = BTreeMap<PathBuf, Option<(SystemTime, u64)>>;

/// A thread that polls a filter's files and reloads it, until this is dropped.
pub struct Watcher {
    reloaded: Receiver<Recipe>,
    _alive: Sender<()>,
}

impl Watcher {
    pub fn spawn(mut recipe: Recipe, sources: Sources) -> Result<Self> {
        let (alive, dropped) = mpsc::channel();
        let (send, reloaded) = mpsc::channel();
        let mut loaded = versions(&recipe, &Versions::new());
        thread::Builder::new().spawn(move || {
            let mut previous = loaded.clone();
            let mut changed_at = Instant::now();
            while dropped.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let current = versions(&recipe, &Versions::new());
                if current != std::mem::replace(&mut previous, current.clone()) {
                    changed_at = Instant::now();
                }
                if current == loaded || !is_complete(&current, changed_at.elapsed()) {
                    continue;
                }
                match sources.reload(&mut recipe) {
                    _ if current.iter().any(|(path, &old)| version(path) != old) => continue,
                    Ok(()) => _ = send.send(recipe.clone()),
                    Err(error) => log::warn!("the old filter plays on: {error:#}"),
                }
                // A file that the reload has newly brought in starts from its current version.
                loaded = versions(&recipe, &current);
            }
        })?;
        Ok(Self { reloaded, _alive: alive })
    }

    pub fn take_latest(&self) -> Option<Recipe> {
        self.reloaded.try_iter().last()
    }
}

/// The versions of the recipe's files. Those that are `known` are not looked up again.
fn versions(recipe: &Recipe, known: &Versions) -> Versions {
    let paths = recipe.files.iter().filter_map(|place| place.path());
    paths
        .map(|path| (path.into(), known.get(path).map_or_else(|| version(path), |&it| it)))
        .collect()
}

fn version(path: &Path) -> Option<(SystemTime, u64)> {
    fs::metadata(path).and_then(|metadata| Ok((metadata.modified()?, metadata.len()))).ok()
}

/// Guesses whether the files are fully written, which text and raw taps do not show by themselves.
fn is_complete(files: &Versions, unchanged_for: Duration) -> bool {
    let paths: Vec<_> = files.keys().filter_map(|path| path.canonicalize().ok()).collect();
    unchanged_for >= WRITER_TIMEOUT || unchanged_for >= SETTLING_TIME && !has_writer(&paths)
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
