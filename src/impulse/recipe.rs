//! From what the user asked for to the taps for one stream.

use super::chain::{Chain, FilterKind};
use super::edit::Edits;
use super::first::{Audio, FirstFilter, bring_to_rate};
use super::matrix::Matrix;
use super::response::check_memory;
use super::sources::Sources;
use super::wiring::{IrRouting, Wiring};
use crate::audio::speakers::Position;
use crate::audio::{Place, from_db, to_db};
use crate::convolve::Filters;
use crate::simd::Sample;
use anyhow::{Context, Result, ensure};
use std::slice;

/// Ripple and rounding on a flat filter are no boost.
const SMALLEST_BOOST_DB: f64 = 0.05;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Normalize {
    /// The highest frequency gain becomes 0 dB
    Peak,
    /// Noise keeps its level
    Energy,
}

/// The edits, `routing`, `normalize` and `mix` shape the first filter. The rest acts on the whole.
#[derive(Clone, Debug)]
pub struct Recipe {
    /// Their channels stack into the first filter. There is at least one.
    pub first: Vec<Chain>,
    /// Each applies after the filter so far.
    pub then: Vec<Chain>,
    /// Every file that it was read from, those that a config names included.
    pub files: Vec<Place>,
    pub edits: Edits,
    pub routing: IrRouting,
    pub normalize: Option<Normalize>,
    pub mix: f64,
    pub gain_db: f64,
    /// Whether a filter that boosts is lowered, so that no steady tone can clip.
    pub cuts_boost: bool,
    pub align: bool,
}

/// Taps with the gain and the dry signal folded in.
pub struct Prepared<T> {
    pub filters: Filters<T>,
    /// How far the output runs behind where it belongs.
    pub delay_frames: usize,
}

impl Recipe {
    /// With no gain, and with all else as the defaults have it.
    pub fn plain(first: Vec<Chain>) -> Self {
        let (then, files, edits, routing) = Default::default();
        let (normalize, mix, gain_db, cuts_boost, align) = (None, 1.0, 0.0, false, false);
        Self { first, then, files, edits, routing, normalize, mix, gain_db, cuts_boost, align }
    }

    pub fn load(sources: &Sources) -> Result<Self> {
        let mut recipe = Self::plain(Vec::new());
        recipe.reload(sources).map(|()| recipe)
    }

    /// If this fails, the old chains stay, and `files` has those that the new ones named so far.
    pub(crate) fn reload(&mut self, sources: &Sources) -> Result<()> {
        let mut named = Vec::new();
        let chains = sources.load(&mut named);
        self.files = sources.places().cloned().chain(named.into_iter().map(Place::Path)).collect();
        (self.first, self.then) = chains?;
        Ok(())
    }

    /// What messages call it.
    pub fn name(&self) -> String {
        let then = self.then.iter().map(|chain| format!(" then {}", chain.name));
        self.first_filter().name() + &then.collect::<String>()
    }

    pub fn chains(&self) -> impl Iterator<Item = &Chain> {
        self.first.iter().chain(&self.then)
    }

    pub(super) fn first_filter(&self) -> FirstFilter<'_> {
        let (edits, routing, is_aligned) = (&self.edits, self.routing, self.align);
        FirstFilter { chains: &self.first, edits, routing, is_aligned }
    }

    /// That of the first taps that state one.
    pub fn own_rate_hz(&self) -> Option<u32> {
        self.chains().find_map(Chain::own_rate_hz)
    }

    /// Whether it takes surround sound to two ears.
    pub fn is_binaural(&self) -> bool {
        let mut wired_by_itself = self.first_filter().self_wired().into_iter().chain(&self.then);
        self.routing == IrRouting::Hesuvi
            || wired_by_itself.any(|chain| chain.kind == FilterKind::Head)
    }

    /// What audio for these speakers gets, without the work of making any taps.
    pub(crate) fn wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        self.then.iter().try_fold(self.first_filter().wiring(speakers)?, |so_far, chain| {
            Ok(so_far.then(&chain.wiring(&so_far.output_speakers(speakers))?).0)
        })
    }

    pub(crate) fn prepare<T: Sample>(&self, audio: &Audio) -> Result<Prepared<T>> {
        let (matrix, delay_frames) = self.matrix(audio)?;
        let filters = matrix.in_order().and_then(|Matrix { response, wiring }| {
            check_memory(response.bytes() / size_of::<f64>() as u64 * size_of::<T>() as u64)?;
            Ok(Filters::new(&response.channels, wiring.inputs, wiring.in_order().1)?)
        });
        Ok(Prepared { filters: filters.with_context(|| self.name())?, delay_frames })
    }

    /// The whole filter, and how far its output runs behind where it belongs.
    pub(super) fn matrix(&self, audio: &Audio) -> Result<(Matrix, usize)> {
        let first =
            self.first_filter().matrix(audio).with_context(|| self.first_filter().name())?;
        self.complete(first, audio)
    }

    /// The same, from the first filter as it is once it has been edited and wired.
    pub(super) fn complete(&self, first: Matrix, audio: &Audio) -> Result<(Matrix, usize)> {
        let mut delay_frames = self.delay_frames(&first);
        let shaped = self.shape(first, delay_frames, audio.rate_hz);
        let mut whole = shaped.with_context(|| self.first_filter().name())?;
        for chain in &self.then {
            let speakers = whole.wiring.output_speakers(&audio.speakers);
            let mut append = || {
                let mut next = chain.matrix(&speakers, audio.rate_hz)?.in_order()?;
                bring_to_rate(slice::from_mut(&mut next.response), audio, &chain.name)?;
                delay_frames += self.delay_frames(&next);
                whole.then(&next)?.in_order()
            };
            whole = append().with_context(|| chain.name.clone())?;
        }
        let is_lowered =
            self.cuts_boost || self.normalize == Some(Normalize::Peak) && self.is_chained();
        let cut = if is_lowered { self.cut(&whole).with_context(|| self.name())? } else { 1.0 };
        whole.amplify(cut * from_db(self.gain_db));
        Ok((whole, delay_frames))
    }

    /// Whether it can still boost once the channels of its first filter have been normalised.
    fn is_chained(&self) -> bool {
        !self.then.is_empty() || self.first_filter().self_wired().is_some()
    }

    fn delay_frames(&self, filter: &Matrix) -> usize {
        if self.align { filter.response.peak().0 } else { filter.response.lead_frames }
    }

    /// Delays, normalises and mixes the first filter. The dry signal comes at `dry_frame`.
    fn shape(&self, mut first: Matrix, dry_frame: usize, rate_hz: u32) -> Result<Matrix> {
        self.edits.pre_delay.map_or(Ok(()), |time| first.response.delay(time.frames(rate_hz)))?;
        let level = match self.normalize {
            Some(Normalize::Peak) => {
                first = first.in_order()?;
                first.response.peak_gain()?
            }
            Some(Normalize::Energy) => first.noise_gain(),
            // A loud reverb is lowered before the mix, or the cut would take the dry sound with it.
            None if self.cuts_boost && self.mix < 1.0 => self.cut(&first)?.recip(),
            None => 1.0,
        };
        ensure!(level > 0.0, "it is silent, so it cannot be normalised; check how it was made");
        first.amplify(self.mix / level);
        if self.mix < 1.0 { first.with_dry_path(1.0 - self.mix, dry_frame) } else { Ok(first) }
    }

    /// The gain that takes a filter's boost away.
    fn cut(&self, filter: &Matrix) -> Result<f64> {
        let boost = filter.tone_gain()?;
        if to_db(boost) < SMALLEST_BOOST_DB {
            return Ok(1.0);
        }
        let remedy = if self.normalize.is_none() { "; --gain 0 keeps its level" } else { "" };
        log::info!(
            "{} boosts by {:.1} dB, so it is lowered by that{remedy}",
            self.name(),
            to_db(boost)
        );
        Ok(boost.recip())
    }
}
