//! Where the filters of a recipe come from.

use super::load::load_filter;
use super::request::{RawFormat, ReadOptions};
use crate::audio::Place;
use crate::impulse::{Chain, ImpulseResponse, Preset, Recipe, check_size};
use anyhow::{Context, Result, bail};
use std::path::PathBuf;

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

    pub fn place(&self) -> Option<&Place> {
        if let Self::File(place) = self { Some(place) } else { None }
    }

    fn load(&self, options: ReadOptions, named_files: &mut Vec<PathBuf>) -> Result<Chain> {
        let place = match self {
            Self::Preset(preset) => return Ok(preset.chain()),
            Self::File(place) => place,
        };
        let name = place.input_name();
        if let Some(preset) = place.path().filter(|path| !path.is_file()).and(Preset::parse(&name))
        {
            preset?;
            bail!("{name}: there is no such file; for the built-in filter, use --preset {name}");
        }
        let chain = load_filter(place, options, named_files).context(name.clone())?;
        match chain.taps() {
            Some(taps) if taps.channels.iter().flatten().all(|&tap| tap == 0.0) => {
                log::warn!("every tap of {name} is zero, so it lets no sound through");
            }
            Some(taps) if taps.seems_to_be_a_recording() => log::info!(
                "{name} does not die away as an impulse response does; are the IR and the input swapped?"
            ),
            _ => {}
        }
        Ok(chain)
    }
}

impl Sources {
    pub fn places(&self) -> impl Iterator<Item = &Place> {
        self.first.iter().chain(&self.then).filter_map(FilterSource::place)
    }

    pub fn load(&self) -> Result<Recipe> {
        let mut recipe = Recipe::plain(Vec::new());
        self.reload(&mut recipe).map(|()| recipe)
    }

    /// Loads the files again. If that fails, the old chains stay, and the recipe's `files` has those
    /// that the new ones named so far.
    pub(crate) fn reload(&self, recipe: &mut Recipe) -> Result<()> {
        let mut named = Vec::new();
        let chains = self.chains(&mut named);
        recipe.files = self.places().cloned().chain(named.into_iter().map(Place::Path)).collect();
        (recipe.first, recipe.then) = chains?;
        Ok(())
    }

    /// The chains of `first` and of `then`. The files that a config names are added to
    /// `named_files`, even if the loading fails.
    fn chains(&self, named_files: &mut Vec<PathBuf>) -> Result<(Vec<Chain>, Vec<Chain>)> {
        let mut first: Vec<Chain> = Vec::new();
        for source in &self.first {
            first.push(source.load(self.options, named_files)?);
            let taps = || first.iter().filter_map(Chain::taps);
            let frames = taps().map(ImpulseResponse::frames).max().unwrap_or(0);
            check_size(frames as u64, taps().map(|taps| taps.channels.len()).sum())
                .with_context(|| first[first.len() - 1].name.clone())?;
        }
        // `--ir-format` may be meant only for the first filter, so later text is read as text.
        let raw_format = match self.options.raw_format {
            RawFormat::Given(format) => RawFormat::UnlessText(format),
            RawFormat::Text => RawFormat::TextUnlessOther,
            other => other,
        };
        let options = ReadOptions { raw_format, ..self.options };
        let then = self.then.iter().map(|source| source.load(options, named_files));
        Ok((first, then.collect::<Result<_>>()?))
    }
}
