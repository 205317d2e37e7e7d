//! How the service changes the filter, the volume and the bypass while it plays.

use super::events::{Change, Switch, VolumeChange};
use super::filters::{Filter, Reloaded};
use super::supervisor::{Service, State};
use crate::audio::VOLUMES_DB;
use crate::live::session::{FilterChange, OwnDevice, wire};
use anyhow::{Result, bail};
use std::sync::atomic::Ordering::Relaxed;

impl Service {
    pub(super) fn change(&mut self, Change { filter, volume, bypass }: Change) -> Result<()> {
        let meters = self.meters.clone();
        let (controls, old_db) = (&meters.controls, meters.controls.volume_db.load());
        let new_db = volume.map_or(old_db, |volume| {
            let db = match volume {
                VolumeChange::ToDb(db) => db,
                VolumeChange::ByDb(step_db) => f64::from(old_db) + step_db,
            };
            db.clamp(*VOLUMES_DB.start(), *VOLUMES_DB.end()) as f32
        });
        // A lower volume that comes with a filter is there before it, and a higher one after.
        controls.volume_db.store(new_db.min(old_db));
        let changed = filter.map_or(Ok(()), |filter| self.change_filter(filter));
        controls.volume_db.store(if changed.is_ok() { new_db } else { old_db });
        changed?;
        if old_db >= 0.0 {
            self.warn_if_turned_down();
        }
        match bypass {
            Some(Switch::Toggle) => _ = controls.bypass.fetch_not(Relaxed),
            Some(switch) => controls.bypass.store(switch == Switch::On, Relaxed),
            None => {}
        }
        Ok(())
    }

    /// Warns that a lowered volume ends with irfilter, unlike the desktop's own volume.
    pub(super) fn warn_if_turned_down(&self) {
        if matches!(self.own, OwnDevice::Desktop(..)) && self.meters.controls.volume_db.load() < 0.0
        {
            log::warn!(
                "this volume ends with irfilter, and on an output with no filter, so the sound is then louder; the desktop's own volume stays"
            );
        }
    }

    /// Crossfades to a filter with the same channels, and opens a new session for any other.
    fn change_filter(&mut self, filter: Filter) -> Result<()> {
        let (id, recipe) = (self.filter_id(), &filter.recipe);
        let is_done = match &mut self.state {
            State::Playing(session) if session.takes_the_input_of(recipe) => {
                matches!(session.change_filter(recipe)?, FilterChange::Crossfading)
            }
            State::Playing(_) | State::Unfiltered => false,
            State::Waiting { .. } | State::Suspended => true,
        };
        if !is_done {
            let prepared = wire(&self.settings, recipe, &mut self.own)?;
            self.play(prepared, &recipe.name()).inspect_err(|error| self.recover(error))?;
        }
        self.filters.replace(id, filter)
    }

    pub(super) fn reload(&mut self, reloaded: Reloaded) {
        let (is_heard, name) = (reloaded.id == self.filter_id(), reloaded.recipe.name());
        let mut crossfade = || match &mut self.state {
            State::Playing(session) if is_heard => match session.change_filter(&reloaded.recipe)? {
                FilterChange::Crossfading => Ok(()),
                FilterChange::OtherChannels { old, new } => {
                    bail!("{name}: it now gives {new} channels, not {old}; start again to use it")
                }
            },
            _ => Ok(()),
        };
        match crossfade() {
            Ok(()) => {
                log::info!("reloaded {name}");
                self.filters.update(reloaded);
            }
            Err(error) => log::warn!("the old filter plays on: {error:#}"),
        }
    }
}
