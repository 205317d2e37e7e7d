//! Where the filters of a recipe come from.

use super::load::load_filter;
use super::request::{Purpose, ReadOptions, Request};
use crate::audio::Place;
use crate::impulse::{Chain, Preset, Recipe};
use anyhow::{Context, Result, bail};

#[derive(Clone, Debug, PartialEq)]
pub enum FilterSource {
    File(Place),
    Preset(Preset),
}

#[derive(Clone, Debug, Default)]
pub struct Sources {
    /// The sources whose channels are stacked into the first filter. There is at least one.
    pub first: Vec<FilterSource>,
    /// The sources that are applied after the first filter, in order.
    pub then: Vec<FilterSource>,
    pub options: ReadOptions,
}

impl FilterSource {
    /// The file at `place`, or the preset of that name if there is no such file.
    pub fn file_or_preset(place: Place) -> Self {
        let preset = place.path().filter(|path| !path.is_file()).and_then(|path| path.to_str());
        preset.and_then(|name| Preset::parse(name)?.ok()).map_or(Self::File(place), Self::Preset)
    }

    /// Adds the files that a config names to `files`, even if the loading fails.
    fn load(
        &self,
        purpose: Purpose,
        options: ReadOptions,
        files: &mut Vec<Place>,
    ) -> Result<Chain> {
        let place = match self {
            Self::Preset(preset) => return Ok(preset.chain()),
            Self::File(place) => place,
        };
        let name = place.input_name();
        let is_missing = place.path().is_some_and(|path| !path.is_file());
        if let Some(preset) = Preset::parse(&name).filter(|_| is_missing) {
            preset?;
            bail!(
                "{name}: there is no such file; for the built-in filter, use --preset {name}, or save it with `irfilter convert`"
            );
        }
        let request = Request::new(place, purpose, options);
        let chain = load_filter(&request);
        files.extend(request.named_files.into_inner());
        let chain = chain.context(name.clone())?;
        match chain.taps() {
            Some(taps) if taps.channels.iter().flatten().all(|&tap| tap == 0.0) => {
                log::warn!("every tap of {name} is zero, so it lets no sound through");
            }
            Some(taps) if taps.seems_to_be_a_recording() => log::info!(
                "{name} does not die away as an impulse response does, so the files may be swapped; to filter a sound, write `irfilter --ir IR INPUT OUTPUT`"
            ),
            _ => {}
        }
        Ok(chain)
    }
}

impl Sources {
    pub fn places(&self) -> impl Iterator<Item = &Place> {
        let all = self.first.iter().chain(&self.then);
        all.filter_map(|it| if let FilterSource::File(place) = it { Some(place) } else { None })
    }

    pub fn load(&self) -> Result<Recipe> {
        let mut recipe = Recipe::default();
        self.reload(&mut recipe).map(|()| recipe)
    }

    /// Loads the files again. If that fails, the old chains stay, and the recipe's `files` has those
    /// that the new ones named so far.
    pub(crate) fn reload(&self, recipe: &mut Recipe) -> Result<()> {
        recipe.files = self.places().cloned().collect();
        let mut load = |sources: &[FilterSource], purpose| -> Result<_> {
            sources.iter().map(|it| it.load(purpose, self.options, &mut recipe.files)).collect()
        };
        let first = load(&self.first, Purpose::Filter)?;
        recipe.then = load(&self.then, Purpose::LaterFilter)?;
        recipe.first = first;
        Ok(())
    }
}
