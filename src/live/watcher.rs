//! Making the live filter, and making it again when its files change.

use crate::convolve::{Convolver, Options, Plan};
use crate::impulse::{IrFiles, IrSource, Prepared, Recipe};
use crate::live::path::filter::Swapper;
use crate::live::path::meters::Meters;
use anyhow::{Result, ensure};
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::{Duration, SystemTime};
use std::{fs, thread};

const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub struct FilterMaker {
    pub recipe: Recipe,
    pub inputs: usize,
    pub rate_hz: u32,
    /// The rate of taps that state none.
    pub unstated_hz: u32,
    pub meters: Arc<Meters>,
}

/// Watches until it is dropped.
pub struct Watcher {
    _alive: Sender<()>,
}

impl FilterMaker {
    pub fn make(&self) -> Result<Convolver<f32>> {
        let Prepared { filters, delay_frames } =
            self.recipe.prepare(self.inputs, self.rate_hz, self.unstated_hz)?;
        let options = Options::default();
        let plan = Plan::new(&filters, options)?;
        crate::memory::check(
            plan.memory_bytes(&filters),
            &self.recipe.name,
            "shorten it, or use fewer channels",
        )?;
        log::debug!("{}; plan: {plan}; f32 on {}", filters.routes, options.simd.name());
        if plan.ns_per_frame(&filters) * f64::from(self.rate_hz) > 0.5e9 {
            log::warn!(
                "{} may be too much for one core in real time; shorten it, or use fewer channels",
                self.recipe.name
            );
        }
        self.meters
            .filter_delay_ns
            .set(delay_frames as u64 * 1_000_000_000 / u64::from(self.rate_hz));
        Ok(Convolver::from_plan(plan, &filters, options.simd))
    }

    pub fn watch(
        mut self,
        files: IrFiles,
        outputs: usize,
        mut swapper: Swapper,
    ) -> Result<Watcher> {
        let (alive, dropped) = mpsc::channel();
        let mut loaded = stamps(&files);
        thread::Builder::new().spawn(move || {
            let mut previous = loaded.clone();
            while dropped.recv_timeout(POLL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                let current = stamps(&files);
                // A file that changed since the last look may still be being written.
                if swapper.is_ready() && current != loaded && current == previous {
                    match self.remake(&files, outputs) {
                        Ok(convolver) => {
                            swapper.send(convolver);
                            log::info!("reloaded {}", self.recipe.name);
                        }
                        Err(error) => log::warn!("the old filter plays on: {error:#}"),
                    }
                    loaded.clone_from(&current);
                }
                previous = current;
            }
        })?;
        Ok(Watcher { _alive: alive })
    }

    fn remake(&mut self, files: &IrFiles, outputs: usize) -> Result<Convolver<f32>> {
        self.recipe.source = IrSource::Loaded(files.load()?);
        let convolver = self.make()?;
        let now = convolver.output_channels();
        ensure!(
            now == outputs,
            "{}: it now gives {now} channels, not {outputs}; start again to use it",
            self.recipe.name
        );
        Ok(convolver)
    }
}

/// Polling works on every file system, and also where an editor replaces the file.
fn stamps(files: &IrFiles) -> Vec<Option<(SystemTime, u64)>> {
    let stamp = |path| {
        fs::metadata(path).and_then(|metadata| Ok((metadata.modified()?, metadata.len()))).ok()
    };
    files.places.iter().map(|place| place.path().and_then(stamp)).collect()
}
