//! How the service changes the filter, the volume and the bypass while it plays.

use super::event_loop::{Service, State};
use super::events::{Change, Event, Switch, VolumeChange};
use super::filters::{Filter, FilterId};
use crate::audio::VOLUMES_DB;
use crate::impulse::Recipe;
use crate::live::session::{FilterChange, wire};
use crate::text::NEWS;
use anyhow::{Result, bail};

impl Service {
    pub(super) fn change(&mut self, Change { filter, volume, bypass }: Change) -> Result<()> {
        filter.map_or(Ok(()), |filter| self.change_filter(filter))?;
        let controls = &self.controls;
        let old_db = f64::from(controls.volume_db.load());
        let new_db = match volume {
            None => old_db,
            Some(VolumeChange::ToDb(db)) => db,
            Some(VolumeChange::ByDb(step_db)) => {
                let spare_db = self.session().map_or(0.0, |session| session.level.spare_db);
                (old_db + step_db).min(old_db.max((spare_db * 10.0).round() / 10.0))
            }
        };
        controls.volume_db.store(new_db.clamp(*VOLUMES_DB.start(), *VOLUMES_DB.end()) as f32);
        match bypass {
            Some(Switch::Toggle) => _ = controls.bypass.fetch_xor(true),
            Some(switch) => controls.bypass.store(switch == Switch::On),
            None => {}
        }
        self.standby.poll(&self.controls, &self.usage);
        self.keep_desktop_level();
        Ok(())
    }

    /// Crossfades to a filter with the same channels, and opens a new session for any other.
    fn change_filter(&mut self, filter: Filter) -> Result<()> {
        let names = self.output_names();
        let filter = match self.filters.filter(&names) {
            _ if !filter.recipe.first.is_empty() => filter,
            Some(old) => old.followed_by(filter),
            None => bail!("this output has no filter for --then to follow; name one with --ir"),
        };
        let recipe = &filter.recipe;
        let is_done = match &mut self.state {
            State::Playing(session) if session.takes_the_input_of(recipe) => {
                matches!(session.change_filter(recipe)?, FilterChange::Crossfading)
            }
            State::Playing(_) | State::Unfiltered => false,
            State::Waiting { .. } | State::Suspended => true,
        };
        if !is_done {
            let prepared = wire(&self.settings, &self.systems, recipe, &mut self.own)?;
            self.play(prepared, &recipe.name()).inspect_err(|error| self.recover(error))?;
        }
        self.filters.replace(&names, filter)?;
        self.standby.expire(self.filters.choose(&names));
        self.remote().send(Event::ServerChanged);
        Ok(())
    }

    pub(super) fn reload(&mut self, id: FilterId, recipe: Recipe) {
        let is_heard = Some(id) == self.filters.choose(&self.output_names());
        let name = recipe.name();
        let mut crossfade = || match &mut self.state {
            State::Playing(session) if is_heard => match session.change_filter(&recipe)? {
                FilterChange::Crossfading => Ok(()),
                FilterChange::OtherChannels { old, new } => {
                    bail!("{name}: it now gives {new} channels, not {old}; start again to use it")
                }
            },
            _ => Ok(()),
        };
        match crossfade() {
            Ok(()) => {
                log::info!(target: NEWS, "reloaded {name}");
                self.standby.expire(Some(id));
                self.filters.update(id, recipe);
                self.remote().send(Event::ServerChanged);
            }
            Err(error) => log::warn!("the old filter plays on: {error:#}"),
        }
    }
}
