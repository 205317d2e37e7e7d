//! What all the albums of a run share: the filter, its engines, the settings and the machine.

use super::digest::Digest;
use super::engine::{AnyKernels, Engine, EngineKey};
use super::progress::Progress;
use super::settings::{Precision, Settings};
use super::stamp::Stamp;
use crate::impulse::{Normalize, Recipe};
use crate::output::{Outputs, max_open_drafts};
use crate::parallel::{Cores, lock};
use anyhow::{Result, ensure};
use std::collections::HashMap;
use std::sync::{Arc, Mutex, OnceLock, RwLock};

pub struct Renderer<'a> {
    pub(super) recipe: Recipe,
    pub(super) settings: Settings,
    pub(super) settings_digest: Digest,
    pub(super) outputs: Outputs,
    pub(super) progress: &'a Progress,
    /// All albums share these for lossy encoding, so that none is idle while the last is encoded.
    pub(super) cores: Cores,
    /// An album's drafts past this many are closed while they wait for the rest.
    pub(super) max_open_drafts: usize,
    /// Held for writing by an album that needs much of the memory, so that it runs alone.
    pub(super) memory_lock: RwLock<()>,
    engines: Mutex<HashMap<EngineKey, Arc<Engine>>>,
    assumed_hz: OnceLock<u32>,
}

impl<'a> Renderer<'a> {
    pub fn new(
        recipe: Recipe,
        settings: Settings,
        outputs: Outputs,
        progress: &'a Progress,
    ) -> Self {
        let keeps_loudness = recipe.level.normalize == Some(Normalize::Loudness);
        Self {
            recipe,
            settings,
            settings_digest: Stamp::settings_digest(&settings, keeps_loudness),
            outputs,
            progress,
            engines: Mutex::default(),
            memory_lock: RwLock::default(),
            assumed_hz: OnceLock::new(),
            cores: Cores::new(settings.cores()),
            max_open_drafts: max_open_drafts(settings.cores()),
        }
    }

    pub(super) fn engine(&self, key: EngineKey) -> Result<Arc<Engine>> {
        let mut engines = lock(&self.engines);
        if let Some(engine) = engines.get(&key) {
            return Ok(engine.clone());
        }
        let engine = Arc::new(match key.precision {
            Precision::F32 => Engine::new(&self.recipe, &self.settings, key, AnyKernels::F32)?,
            Precision::F64 => Engine::new(&self.recipe, &self.settings, key, AnyKernels::F64)?,
        });
        engines.insert(key, engine.clone());
        Ok(engine)
    }

    /// Whether the filter and the settings of a stamp are those of this run.
    pub(super) fn agrees_with(&self, stamp: &Stamp) -> bool {
        let Stamp { input: spec, precision, .. } = *stamp;
        let key = EngineKey { spec, precision, is_pipe_to_pipe: false, needs_digest: true };
        let filter = || self.engine(key).ok()?.digest;
        stamp.settings == self.settings_digest && filter() == Some(stamp.filter)
    }

    /// Taps that state no rate are another filter at each, so one run takes them at only one.
    pub(super) fn check_rate(&self, rate_hz: u32) -> Result<()> {
        let Some(name) = self.recipe.without_rate() else { return Ok(()) };
        let assumed_hz = *self.assumed_hz.get_or_init(|| {
            self.recipe.note_assumed_rate(rate_hz);
            rate_hz
        });
        ensure!(
            assumed_hz == rate_hz,
            "it is at {rate_hz} Hz, and {name}, which states no rate, has run at {assumed_hz} Hz; give the taps' own with --ir-rate"
        );
        Ok(())
    }
}
