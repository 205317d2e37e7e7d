//! What the user asked for, and what can be told of that filter without making its taps.

use super::chain::{Chain, Effect, FilterKind};
use super::edit::Edits;
use super::level::Level;
use super::response::ImpulseResponse;
use super::wiring::{HESUVI_CHANNELS, IrRouting, Wiring};
use crate::audio::Place;
use crate::audio::speakers::Position;
use anyhow::Result;

/// The filters and options that the user asked for. `edits` and `routing` shape the first filter.
#[derive(Clone, Debug, Default)]
pub struct Recipe {
    /// The chains whose channels are stacked into the first filter. There is at least one.
    pub first: Vec<Chain>,
    /// The chains that are applied after the first filter, in order.
    pub then: Vec<Chain>,
    /// Every file that the recipe was read from, including those that a config names.
    pub files: Vec<Place>,
    pub edits: Edits,
    pub routing: IrRouting,
    pub level: Level,
    pub align: bool,
}

impl Recipe {
    /// A recipe for these chains with no gain, and with all else as the defaults have it.
    pub fn plain(first: Vec<Chain>) -> Self {
        Self { first, ..Self::default() }
    }

    /// The whole filter's name in messages.
    pub fn name(&self) -> String {
        let then = self.then.iter().map(|chain| format!(" then {}", chain.name));
        self.first_name() + &then.collect::<String>()
    }

    pub(super) fn first_name(&self) -> String {
        self.first.iter().map(|chain| &chain.name[..]).collect::<Vec<_>>().join(" + ")
    }

    pub fn chains(&self) -> impl Iterator<Item = &Chain> {
        self.first.iter().chain(&self.then)
    }

    /// The rate of the first taps that state one.
    pub fn own_rate_hz(&self) -> Option<u32> {
        self.chains().find_map(|chain| chain.stored_response()?.rate_hz)
    }

    /// The taps that were read from files, each with the origin of its step.
    pub(super) fn stored_taps(&self) -> impl Iterator<Item = (&ImpulseResponse, &str)> {
        self.chains().flat_map(|chain| &chain.steps).filter_map(|step| match &step.effect {
            Effect::Taps(taps) | Effect::Convolution(_, taps) => Some((taps, &*step.origin)),
            _ => None,
        })
    }

    /// The name of taps that state no rate, and so are another filter at each. One tap is not.
    pub(crate) fn without_rate(&self) -> Option<&str> {
        let found =
            self.stored_taps().find(|(taps, _)| taps.rate_hz.is_none() && taps.frames() > 1);
        found.map(|(_, name)| name)
    }

    pub(crate) fn note_assumed_rate(&self, hz: u32) {
        if let Some(name) = self.without_rate() {
            log::info!("{name} states no rate, so it runs at {hz} Hz; --ir-rate gives another");
        }
    }

    /// The first filter, if it is one chain that routes its own channels, as an equaliser or a SOFA
    /// file does, and no option overrides that. Otherwise it is a stack of channels for `routing`.
    pub(super) fn routed_chain(&self) -> Option<&Chain> {
        let [only] = &self.first[..] else { return None };
        let is_left_alone = self.edits.channels.is_empty() && self.routing == IrRouting::Auto;
        (is_left_alone && only.taps().is_none()).then_some(only)
    }

    /// The first filter's channels: those of the stack, or the speakers of a routed chain.
    pub(super) fn own_channels(&self) -> usize {
        match (self.routed_chain(), self.routing) {
            (Some(chain), _) => chain.own_speakers().len(),
            (None, IrRouting::Sum) => self.channels_per_file().into_iter().max().unwrap_or(1),
            (None, _) => self.channels_per_file().into_iter().sum(),
        }
    }

    /// A picked channel, or one of a lone file, counts as a file.
    pub(super) fn channels_per_file(&self) -> Vec<usize> {
        let count = |chain: &Chain| match chain.taps() {
            Some(taps) => taps.channels.len(),
            // A fault in its wiring is reported once its taps are made.
            None => chain.wiring(&chain.own_speakers()).map_or(1, |it| it.in_order().0.len()),
        };
        match (self.edits.channels.len(), &self.first[..]) {
            (0, [only]) => vec![1; count(only)],
            (0, chains) => chains.iter().map(count).collect(),
            (picked, _) => vec![1; picked],
        }
    }

    /// Whether it takes surround sound to two ears.
    pub fn is_binaural(&self) -> bool {
        let mut routed = self.routed_chain().into_iter().chain(&self.then);
        let is_whole_set = self.routed_chain().is_none() && self.own_channels() == HESUVI_CHANNELS;
        self.routing == IrRouting::Hesuvi
            || self.routing == IrRouting::Auto && is_whole_set
            || routed.any(|chain| chain.kind == FilterKind::Head)
    }

    /// The whole filter's wiring for audio with these speakers, found without making any taps.
    pub(crate) fn wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        let first = match self.routed_chain() {
            Some(chain) => chain.wiring(speakers)?,
            None => self.routing.wiring(self.own_channels(), speakers)?,
        };
        self.then.iter().try_fold(first, |so_far, chain| {
            Ok(so_far.then(&chain.wiring(&so_far.output_speakers(speakers))?).0)
        })
    }
}
