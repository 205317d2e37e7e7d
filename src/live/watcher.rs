//! Making the live filter, and making it again when its files change.

use crate::convolve::{Convolver, Options, Plan};
use crate::impulse::{Audio, Parts, Prepared, Recipe, Sources};
use crate::live::path::filter::Swapper;
use crate::live::path::meters::Meters;
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, Instant, SystemTime};
use std::{fs, thread};

const POLL_INTERVAL: Duration = Duration::from_millis(100);
/// A file that changed within this time may still be being written.
const SETTLING: Duration = Duration::from_millis(250);
/// Some editors never close a file.
const WRITER_PATIENCE: Duration = Duration::from_secs(10);

pub struct FilterMaker {
    pub recipe: Recipe,
    pub audio: Audio,
    /// The usual length of the audio thread's calls.
    pub call_frames: usize,
    pub meters: Arc<Meters>,
}

/// Watches until it is dropped.
pub struct Watcher {
    _alive: Sender<()>,
}

impl FilterMaker {
    pub fn make(&self) -> Result<Convolver<f32>> {
        let Prepared { filters, delay_frames, level } = self.recipe.prepare(&self.audio)?;
        let options = Options::default().usual_call_frames(self.call_frames);
        let plan = Plan::new(&filters, options)?;
        crate::memory::check(
            plan.memory_bytes(&filters),
            &self.recipe.name(),
            "shorten it, or use fewer channels",
        )?;
        log::debug!("{}; plan: {plan}; f32 on {}", filters.routes, options.simd.name());
        if plan.ns_per_frame(&filters) * f64::from(self.audio.rate_hz) > 0.5e9 {
            log::warn!(
                "{} may be too much for one core in real time; shorten it, or use fewer channels",
                self.recipe.name()
            );
        }
        self.meters
            .filter_delay_ns
            .set(delay_frames as u64 * 1_000_000_000 / u64::from(self.audio.rate_hz));
        self.meters.controls.dry_gain_db.store(crate::audio::to_db(level.min(1.0)) as f32);
        Ok(Convolver::from_plan(plan, &filters, options.simd))
    }

    pub fn watch(
        mut self,
        mut sources: Sources,
        outputs: usize,
        mut swapper: Swapper,
    ) -> Result<Watcher> {
        let (alive, dropped) = mpsc::channel();
        sources.options.parts = Parts::Refuse;
        let mut loaded = stamps(&self.paths());
        thread::Builder::new().spawn(move || {
            let (mut previous, mut changed_at) = (loaded.clone(), Instant::now());
            while dropped.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let paths = self.paths();
                let current = stamps(&paths);
                if current != std::mem::replace(&mut previous, current.clone()) {
                    changed_at = Instant::now();
                }
                if !swapper.is_ready()
                    || current == loaded
                    || !is_complete(&paths, changed_at.elapsed())
                {
                    continue;
                }
                match self.remake(&sources, outputs) {
                    _ if stamps(&paths) != current => continue,
                    Ok(convolver) => {
                        swapper.send(convolver);
                        log::info!("reloaded {}", self.recipe.name());
                    }
                    Err(error) => log::warn!("the old filter plays on: {error:#}"),
                }
                // A file that is named for the first time was read as it is now.
                let known =
                    |path: &PathBuf| Some(current[paths.iter().position(|old| old == path)?]);
                loaded = self
                    .paths()
                    .iter()
                    .map(|path| known(path).unwrap_or_else(|| stamp(path)))
                    .collect();
            }
        })?;
        Ok(Watcher { _alive: alive })
    }

    fn paths(&self) -> Vec<PathBuf> {
        self.recipe.files.iter().filter_map(|place| Some(place.path()?.to_owned())).collect()
    }

    fn remake(&mut self, sources: &Sources, outputs: usize) -> Result<Convolver<f32>> {
        self.recipe.reload(sources)?;
        let convolver = self.make()?;
        let now = convolver.output_channels();
        ensure!(
            now == outputs,
            "{}: it now gives {now} channels, not {outputs}; start again to use it",
            self.recipe.name()
        );
        Ok(convolver)
    }
}

/// Polling works on every file system, and also where an editor replaces the file.
fn stamps(paths: &[PathBuf]) -> Vec<Option<(SystemTime, u64)>> {
    paths.iter().map(|path| stamp(path)).collect()
}

fn stamp(path: &Path) -> Option<(SystemTime, u64)> {
    fs::metadata(path).and_then(|metadata| Ok((metadata.modified()?, metadata.len()))).ok()
}

/// Text and raw taps do not show by themselves whether more is to come.
fn is_complete(paths: &[PathBuf], unchanged_for: Duration) -> bool {
    let paths = || paths.iter().filter_map(|path| path.canonicalize().ok());
    unchanged_for >= WRITER_PATIENCE
        || unchanged_for >= SETTLING && !has_writer(&paths().collect::<Vec<_>>())
}

/// Linux shows every open file as a link, which is writable if the file was opened so.
fn has_writer(paths: &[PathBuf]) -> bool {
    let entries = |folder: PathBuf| fs::read_dir(folder).into_iter().flatten().flatten();
    let mut links = entries("/proc".into()).flat_map(|process| entries(process.path().join("fd")));
    links.any(|link| {
        fs::read_link(link.path()).is_ok_and(|target| paths.contains(&target))
            && link.metadata().is_ok_and(|link| !link.permissions().readonly())
    })
}
