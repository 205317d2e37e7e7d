//! The filters of the desktop's other outputs, where the server can put one in front of each.
//!
//! A filter that came only after a switch of output would be too late for its first sound. These
//! sleep until a program plays on their output.

use super::filters::{FilterId, OutputFilters};
use crate::live::path::{Controls, Meters};
use crate::live::session::{Fixture, Output, Session, SessionSettings, SoundSource, wire};
use crate::live::system::{DesktopOutput, Device, SinkUsage, Systems};
use anyhow::Result;
use std::sync::Arc;

#[derive(Default)]
pub(super) struct Standby(Vec<StandbyOutput>);

struct StandbyOutput {
    device: Device,
    /// `None` if the session is to be opened anew.
    filter: Option<FilterId>,
    /// `None` if the filter does not suit this output.
    session: Option<Session>,
    controls: Arc<Controls>,
    meters: Arc<Meters>,
}

/// What it takes to open a session.
pub(super) struct Means<'a> {
    pub settings: &'a SessionSettings,
    pub systems: &'a Systems,
    pub filters: &'a OutputFilters,
    pub controls: &'a Controls,
    pub own: &'a mut Fixture,
}

impl Standby {
    /// Keeps a session for each of these `outputs` that has a filter, and for no other.
    pub fn serve(&mut self, mut outputs: Vec<DesktopOutput>, mut means: Means<'_>) {
        // A filter for all outputs is meant for the ear, and not for a sink that a recorder has made.
        outputs.retain(|output| output.is_device || means.filters.singles_out(&output.names));
        let mut before = std::mem::take(&mut self.0);
        for DesktopOutput { device, names, .. } in outputs {
            let Some(filter) = means.filters.choose(&names) else { continue };
            let known = before.extract_if(.., |it| it.device.id == device.id).next();
            let mut output = known.unwrap_or_else(|| StandbyOutput::new(device));
            if output.filter.replace(filter) != Some(filter) {
                output.session = None;
                let opened = output.open(&names, &mut means);
                output.session = opened
                    .inspect_err(|it| log::debug!("no filter stands by: {it:#}"))
                    .ok()
                    .flatten();
            }
            self.0.push(output);
        }
    }

    /// Has the sessions of a filter that has changed opened anew.
    pub fn expire(&mut self, filter: Option<FilterId>) {
        self.0.iter_mut().filter(|output| output.filter == filter).for_each(|it| it.filter = None);
    }

    pub fn close(&mut self, is_meant: impl Fn(&Device) -> bool) {
        self.0.retain(|output| !is_meant(&output.device));
    }

    pub fn sessions(&self) -> impl Iterator<Item = &Session> {
        self.0.iter().filter_map(|output| output.session.as_ref())
    }

    /// Passes the volume and the bypass on. Returns false if a session has lost its device.
    pub fn poll(&mut self, controls: &Controls, usage: &SinkUsage) -> bool {
        let count = self.0.len();
        self.0.retain_mut(|output| {
            output.follow(controls);
            output.session.as_mut().is_none_or(|session| {
                session.follow_usage(usage);
                session.poll().is_ok()
            })
        });
        self.0.len() == count
    }
}

impl StandbyOutput {
    fn new(device: Device) -> Self {
        let controls = Arc::new(Controls { should_sleep: true.into(), ..Controls::default() });
        Self { device, filter: None, session: None, controls, meters: Arc::default() }
    }

    fn follow(&self, controls: &Controls) {
        self.controls.volume_db.store(controls.volume_db.load());
        self.controls.bypass.store(controls.bypass.load());
    }

    fn open(&self, names: &[String], means: &mut Means<'_>) -> Result<Option<Session>> {
        let Some(filter) = means.filters.filter(names) else { return Ok(None) };
        let settings = SessionSettings {
            source: SoundSource::Desktop,
            output: Output::Standby(self.device.clone()),
            input_channels: Vec::new(),
            ..*means.settings
        };
        self.follow(means.controls);
        let prepared = wire(&settings, means.systems, &filter.recipe, means.own)?;
        prepared.start(&settings, means.own, &self.controls, &self.meters, None, None).map(Some)
    }
}
