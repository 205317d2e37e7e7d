//! The filters of the desktop's other outputs, where the server can put one in front of each.
//!
//! A filter that came only after a switch of output would be too late for its first sound. These
//! sleep until a program plays on their output.

use super::filters::{FilterId, OutputFilters};
use crate::impulse::Recipe;
use crate::live::path::{Controls, Meters};
use crate::live::session::{Session, SessionOpener};
use crate::live::system::{DesktopOutput, Device, SinkUsage};
use anyhow::Result;
use std::sync::Arc;

pub struct Standby {
    pub device: Device,
    /// `None` if the session is to be opened anew.
    pub filter: Option<FilterId>,
    /// `None` if the filter does not suit this output.
    pub session: Option<Session>,
    controls: Arc<Controls>,
    meters: Arc<Meters>,
}

impl Standby {
    /// Gives each of the `outputs` that has a filter its standby, and closes the others of `old`.
    pub fn for_each_of(
        outputs: Vec<DesktopOutput>,
        mut old: Vec<Self>,
        filters: &OutputFilters,
        opener: &mut SessionOpener,
        main: &Controls,
    ) -> Vec<Self> {
        let standby = |DesktopOutput { device, names, is_device, .. }| {
            // A filter for any output is for listening, and not for a sink that a recorder has made.
            let id = filters.choose(&names).filter(|&id| is_device || filters.is_specific(id))?;
            let known = old.extract_if(.., |it| it.device.id == device.id).next();
            let mut standby = known.unwrap_or_else(|| Self::new(device));
            if standby.filter.replace(id) != Some(id)
                && let Err(error) = standby.open(&filters.get(id).recipe, opener, main)
            {
                log::debug!("no filter stands by: {error:#}");
            }
            Some(standby)
        };
        outputs.into_iter().filter_map(standby).collect()
    }

    fn new(device: Device) -> Self {
        let controls = Arc::new(Controls { should_sleep: true.into(), ..Controls::default() });
        Self { device, filter: None, session: None, controls, meters: Arc::default() }
    }

    fn open(&mut self, recipe: &Recipe, opener: &mut SessionOpener, main: &Controls) -> Result<()> {
        self.session = None;
        self.follow(main);
        let prepared = opener.prepare(recipe, Some(&self.device))?;
        self.session = Some(opener.start(prepared, self.controls.clone(), self.meters.clone())?);
        Ok(())
    }

    /// Takes the `main` session's volume and bypass. Returns false if it has lost its device.
    pub fn poll(&mut self, main: &Controls, usage: &SinkUsage) -> bool {
        self.follow(main);
        self.session.as_mut().is_none_or(|session| {
            session.follow_usage(usage);
            session.poll().is_ok()
        })
    }

    fn follow(&self, main: &Controls) {
        self.controls.volume_db.store(main.volume_db.load());
        self.controls.bypass.store(main.bypass.load());
    }
}
