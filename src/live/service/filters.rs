//! The filters that a service has, and which of them an output gets.

use super::watcher::Watcher;
use crate::formats::Sources;
use crate::impulse::Recipe;
use anyhow::Result;
use std::sync::Arc;

#[derive(Clone)]
pub struct Filter {
    pub recipe: Recipe,
    /// The sources that the recipe is reloaded from when its files change.
    pub sources: Sources,
}

/// An index into `OutputFilters`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct FilterId(usize);

pub(super) struct Reloaded {
    pub id: FilterId,
    pub recipe: Recipe,
    /// The generation of the filter that was reloaded, which shows if it has been replaced since.
    generation: u64,
}

pub(super) type OnReload = Arc<dyn Fn(Reloaded) + Send + Sync>;

pub(super) struct OutputFilters {
    entries: Vec<Entry>,
    /// `None` if files are not watched.
    on_reload: Option<OnReload>,
}

struct Entry {
    outputs: Outputs,
    filter: Filter,
    _watcher: Option<Watcher>,
    /// How many times the filter has been replaced.
    generation: u64,
}

/// The outputs that a filter is for.
#[derive(Clone)]
enum Outputs {
    /// Those with this in one of their names, in any case.
    Holding(String),
    /// The one with just these names.
    Named(Vec<String>),
    Others,
}

impl Outputs {
    fn include(&self, names: &[String]) -> bool {
        match self {
            Self::Holding(part) => {
                names.iter().any(|name| name.to_lowercase().contains(&part.to_lowercase()))
            }
            Self::Named(own) => own == names,
            Self::Others => true,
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

impl OutputFilters {
    pub fn new(
        for_outputs: Vec<(String, Filter)>,
        for_others: Option<Filter>,
        on_reload: Option<OnReload>,
    ) -> Result<Self> {
        let mut filters = Self { entries: Vec::new(), on_reload };
        let each = for_outputs.into_iter().map(|(part, filter)| (Outputs::Holding(part), filter));
        for (outputs, filter) in each.chain(for_others.map(|filter| (Outputs::Others, filter))) {
            filters.entries.push(filters.entry(filters.entries.len(), outputs, filter, 0)?);
        }
        Ok(filters)
    }

    /// The first filter that is for the output with these `names`.
    pub fn choose(&self, names: &[String]) -> Option<FilterId> {
        self.entries.iter().position(|entry| entry.outputs.include(names)).map(FilterId)
    }

    pub fn filter(&self, names: &[String]) -> Option<&Filter> {
        self.choose(names).map(|id| &self.entries[id.0].filter)
    }

    /// Whether the output with these `names` has a filter of its own, and not that for all others.
    pub fn singles_out(&self, names: &[String]) -> bool {
        self.choose(names).is_some_and(|id| !matches!(self.entries[id.0].outputs, Outputs::Others))
    }

    /// The parts of names that none of the `outputs` has.
    pub fn unmatched(&self, outputs: &[Vec<String>]) -> impl Iterator<Item = &str> {
        self.entries.iter().filter_map(|Entry { outputs: wanted, .. }| match wanted {
            Outputs::Holding(part) if !outputs.iter().any(|it| wanted.include(it)) => {
                Some(&part[..])
            }
            _ => None,
        })
    }

    /// Replaces the filter of the output with these `names`. One that had none gets its own.
    pub fn replace(&mut self, names: &[String], filter: Filter) -> Result<()> {
        match self.choose(names) {
            Some(FilterId(index)) => {
                let Entry { outputs, generation, .. } = &self.entries[index];
                self.entries[index] = self.entry(index, outputs.clone(), filter, generation + 1)?;
            }
            None => {
                let outputs = Outputs::Named(names.into());
                self.entries.push(self.entry(self.entries.len(), outputs, filter, 0)?);
            }
        }
        Ok(())
    }

    fn entry(
        &self,
        index: usize,
        outputs: Outputs,
        filter: Filter,
        generation: u64,
    ) -> Result<Entry> {
        let watch = |on_reload: OnReload| {
            Watcher::spawn(filter.recipe.clone(), filter.sources.clone(), move |recipe| {
                on_reload(Reloaded { id: FilterId(index), recipe, generation })
            })
        };
        let watcher = self.on_reload.clone().map(watch).transpose()?;
        Ok(Entry { outputs, filter, _watcher: watcher, generation })
    }

    /// Whether the reloaded filter is still current, and was not replaced while it was loading.
    pub fn is_wanted(&self, reloaded: &Reloaded) -> bool {
        reloaded.generation == self.entries[reloaded.id.0].generation
    }

    pub fn update(&mut self, Reloaded { id, recipe, .. }: Reloaded) {
        self.entries[id.0].filter.recipe = recipe;
    }
}

#[cfg(all(test, target_os = "linux"))]
mod tests {
    use super::*;
    use crate::impulse::Preset;

    #[test]
    fn a_reload_that_a_new_filter_has_overtaken_is_not_wanted() {
        let recipe = Recipe::plain(vec![Preset::Crossfeed.chain()]);
        let filter = Filter { recipe: recipe.clone(), sources: Sources::default() };
        let mut filters = OutputFilters::new(Vec::new(), Some(filter.clone()), None).unwrap();
        let reloaded = Reloaded { id: FilterId(0), recipe, generation: 0 };
        assert!(filters.is_wanted(&reloaded));
        filters.replace(&[], filter).unwrap();
        assert!(!filters.is_wanted(&reloaded));
    }

    #[test]
    fn a_jack_chooses_its_filter_on_a_card_whose_name_stays_the_same() {
        let recipe = Recipe::plain(vec![Preset::Crossfeed.chain()]);
        let filter = Filter { recipe, sources: Sources::default() };
        let filters = OutputFilters::new(vec![("HEADPHONES".into(), filter)], None, None).unwrap();
        let has_filter = |jack| {
            let names = crate::live::system::made_up_card(jack).names;
            filters.filter(&names).is_some()
        };
        assert!(has_filter(c"jack") && !has_filter(c"speaker"));
    }
}
