//! The filters that a service has, and which of them an output gets.

use super::watcher::Watcher;
use crate::impulse::{Recipe, Sources};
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
    /// Lower-case substrings of output names. `recipes` has one more entry, for all other outputs.
    outputs: Vec<String>,
    recipes: Vec<Option<(Recipe, Option<Watcher>)>>,
    /// How many times each entry of `recipes` has been set.
    generations: Vec<u64>,
    /// `None` if files are not watched.
    on_reload: Option<OnReload>,
}

impl OutputFilters {
    pub fn new(
        for_outputs: Vec<(String, Filter)>,
        for_others: Option<Filter>,
        on_reload: Option<OnReload>,
    ) -> Result<Self> {
        let outputs = for_outputs.iter().map(|(part, _)| part.to_lowercase()).collect();
        let recipes = (0..=for_outputs.len()).map(|_| None).collect();
        let mut filters =
            Self { outputs, recipes, generations: vec![0; for_outputs.len() + 1], on_reload };
        let each = for_outputs.into_iter().map(|(_, filter)| filter).chain(for_others);
        each.enumerate()
            .try_for_each(|(index, filter)| filters.replace(FilterId(index), filter))?;
        Ok(filters)
    }

    /// The first filter whose substring is in one of an output's `names`, or else the fallback.
    pub fn choose(&self, names: &[String]) -> FilterId {
        let fits = |part: &String| names.iter().any(|name| name.to_lowercase().contains(part));
        FilterId(self.outputs.iter().position(fits).unwrap_or(self.outputs.len()))
    }

    pub fn recipe(&self, id: FilterId) -> Option<&Recipe> {
        self.recipes[id.0].as_ref().map(|(recipe, _)| recipe)
    }

    pub fn replace(&mut self, id: FilterId, Filter { recipe, sources }: Filter) -> Result<()> {
        let generation = self.generations[id.0] + 1;
        let watch = |on_reload: OnReload| {
            Watcher::spawn(recipe.clone(), sources, move |recipe| {
                on_reload(Reloaded { id, recipe, generation })
            })
        };
        let watcher = self.on_reload.clone().map(watch).transpose()?;
        self.recipes[id.0] = Some((recipe, watcher));
        self.generations[id.0] = generation;
        Ok(())
    }

    /// Whether the reloaded filter is still current, and was not replaced while it was loading.
    pub fn is_wanted(&self, reloaded: &Reloaded) -> bool {
        reloaded.generation == self.generations[reloaded.id.0]
    }

    pub fn update(&mut self, Reloaded { id, recipe, .. }: Reloaded) {
        if let Some((old, _)) = &mut self.recipes[id.0] {
            *old = recipe;
        }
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
        let reloaded = Reloaded { id: FilterId(0), recipe, generation: 1 };
        assert!(filters.is_wanted(&reloaded));
        filters.replace(reloaded.id, filter).unwrap();
        assert!(!filters.is_wanted(&reloaded));
    }

    #[test]
    fn a_jack_chooses_its_filter_on_a_card_whose_name_stays_the_same() {
        let recipe = Recipe::plain(vec![Preset::Crossfeed.chain()]);
        let filter = Filter { recipe, sources: Sources::default() };
        let filters = OutputFilters::new(vec![("HEADPHONES".into(), filter)], None, None).unwrap();
        let has_filter = |jack| {
            let names = crate::live::system::made_up_card(jack).names;
            filters.recipe(filters.choose(&names)).is_some()
        };
        assert!(has_filter(c"jack") && !has_filter(c"speaker"));
    }
}
