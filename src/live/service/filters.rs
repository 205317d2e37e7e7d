//! The filters that a service has, and which of them an output gets.

use super::watcher::Watcher;
use crate::formats::Sources;
use crate::impulse::Recipe;
use crate::live::system::DesktopOutput;
use anyhow::Result;
use std::rc::Rc;

#[derive(Clone)]
pub struct Filter {
    pub recipe: Recipe,
    /// The sources that the recipe is reloaded from when its files change.
    pub sources: Sources,
}

/// A filter that changes gets a new `Rc`, by which a session that has the old one can tell.
pub struct OutputFilters {
    entries: Vec<Entry>,
    is_watched: bool,
}

struct Entry {
    outputs: Outputs,
    filter: Rc<Filter>,
    watcher: Option<Watcher>,
}

/// The outputs that a filter is for.
enum Outputs {
    /// Those with this in one of their names, in any case.
    Containing(String),
    /// The one with just these names.
    Named(Vec<String>),
    Any,
}

impl Outputs {
    fn include(&self, names: &[String]) -> bool {
        match self {
            Self::Containing(part) => {
                names.iter().any(|name| name.to_lowercase().contains(&part.to_lowercase()))
            }
            Self::Named(own) => own == names,
            Self::Any => true,
        }
    }
}

impl Filter {
    /// This filter's first part, followed by the `--then` filters of `other`.
    pub(super) fn followed_by(&self, other: Self) -> Self {
        let mut new = self.clone();
        new.recipe.files.extend(other.recipe.files);
        (new.recipe.then, new.sources.then) = (other.recipe.then, other.sources.then);
        new
    }
}

impl Entry {
    fn new(outputs: Outputs, filter: Filter, is_watched: bool) -> Result<Self> {
        let watch = || Watcher::spawn(filter.recipe.clone(), filter.sources.clone());
        Ok(Self { outputs, watcher: is_watched.then(watch).transpose()?, filter: Rc::new(filter) })
    }
}

impl OutputFilters {
    /// Each filter comes with a part of its outputs' names, or with `None` for any output.
    pub fn new(filters: Vec<(Option<String>, Filter)>, is_watched: bool) -> Result<Self> {
        let entry = |(part, filter): (Option<_>, _)| {
            Entry::new(part.map_or(Outputs::Any, Outputs::Containing), filter, is_watched)
        };
        Ok(Self { entries: filters.into_iter().map(entry).collect::<Result<_>>()?, is_watched })
    }

    /// The first entry that is for the output with these `names`.
    fn entry(&self, names: &[String]) -> Option<&Entry> {
        self.entries.iter().find(|entry| entry.outputs.include(names))
    }

    pub fn filter(&self, names: &[String]) -> Option<&Rc<Filter>> {
        self.entry(names).map(|entry| &entry.filter)
    }

    /// The filter that is to stand by on an `output` that is not in use.
    pub fn for_standby(&self, output: &DesktopOutput) -> Option<&Rc<Filter>> {
        let Entry { outputs, filter, .. } = self.entry(&output.names)?;
        // A filter for any output is for listening, and not for a sink that a recorder has made.
        (output.is_device || !matches!(outputs, Outputs::Any)).then_some(filter)
    }

    /// Tells of each `--ir-for` that fits none of the `outputs`, as it may be mistyped.
    pub fn note_unmatched(&self, outputs: &[DesktopOutput]) {
        let shown: Vec<_> = outputs.iter().map(|it| format!("\"{}\"", it.device.name)).collect();
        for entry in self.entries.iter().filter(|_| !outputs.is_empty()) {
            if let Outputs::Containing(part) = &entry.outputs
                && !outputs.iter().any(|output| entry.outputs.include(&output.names))
            {
                log::info!("--ir-for {part} fits no output yet; there are {}", shown.join(", "));
            }
        }
    }

    /// Replaces the filter of the output with these `names`. One that had none gets its own.
    pub fn replace(&mut self, names: &[String], filter: Filter) -> Result<()> {
        let entry = Entry::new(Outputs::Named(names.into()), filter, self.is_watched)?;
        match self.entries.iter_mut().find(|old| old.outputs.include(names)) {
            Some(old) => (old.filter, old.watcher) = (entry.filter, entry.watcher),
            None => self.entries.push(entry),
        }
        Ok(())
    }

    /// A filter whose files have changed, and the recipe that they now give.
    pub fn take_reloaded(&mut self) -> Option<(&mut Rc<Filter>, Recipe)> {
        let mut entries = self.entries.iter_mut();
        entries.find_map(|entry| Some((&mut entry.filter, entry.watcher.as_ref()?.take_latest()?)))
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use crate::audio::Place;
    use crate::formats::FilterSource;
    use crate::impulse::Preset;

    #[test]
    fn a_reload_that_a_new_filter_has_overtaken_is_not_wanted() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("ir.txt");
        std::fs::write(&path, "1").unwrap();
        let mut recipe = Recipe::plain(vec![Preset::Crossfeed.chain()]);
        recipe.files = vec![Place::Path(path.clone())];
        let first = vec![FilterSource::File(Place::Path(path.clone()))];
        let filter = Filter { recipe, sources: Sources { first, ..Sources::default() } };
        let [mut overtaken, mut kept] =
            [(); 2].map(|()| OutputFilters::new(vec![(None, filter.clone())], true).unwrap());
        std::fs::write(&path, "0.5").unwrap();
        let pause = || std::thread::sleep(std::time::Duration::from_millis(200));
        assert!((0..100).inspect(|_| pause()).any(|_| kept.take_reloaded().is_some()));
        pause();
        overtaken.replace(&[], filter).unwrap();
        assert!(overtaken.take_reloaded().is_none());
    }

    #[test]
    fn a_jack_chooses_its_filter_on_a_card_whose_name_stays_the_same() {
        let recipe = Recipe::plain(vec![Preset::Crossfeed.chain()]);
        let filter = Filter { recipe, sources: Sources::default() };
        let filters = OutputFilters::new(vec![(Some("HEADPHONES".into()), filter)], false).unwrap();
        let has_filter = |jack| {
            let names = crate::live::system::made_up_card(jack).names;
            filters.filter(&names).is_some()
        };
        assert!(has_filter(c"jack") && !has_filter(c"speaker"));
    }
}
