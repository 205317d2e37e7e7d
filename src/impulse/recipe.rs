//! From what the user asked for to the taps for one stream.

use super::chain::{Chain, FilterKind};
use super::edit::Edits;
use super::first::{FirstFilter, TargetAudio, bring_to_rate};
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

/// What is done about a filter that makes some frequency louder.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OnBoost {
    Keep,
    /// The filter is lowered by its boost, so that no steady tone can clip.
    Cut,
    /// The boost is kept, with a warning if the filter still boosts after `gain_db`.
    Warn,
}

/// The filters and options that the user asked for. `edits`, `routing`, `normalize` and `mix` shape
/// the first filter; the rest act on the whole.
#[derive(Clone, Debug)]
pub struct Recipe {
    /// The chains whose channels are stacked into the first filter. There is at least one.
    pub first: Vec<Chain>,
    /// The chains that are applied after the first filter, in order.
    pub then: Vec<Chain>,
    /// Every file that the recipe was read from, including those that a config names.
    pub files: Vec<Place>,
    pub edits: Edits,
    pub routing: IrRouting,
    pub normalize: Option<Normalize>,
    pub mix: f64,
    pub gain_db: f64,
    pub on_boost: OnBoost,
    pub align: bool,
}

/// Taps with the gain and the dry signal folded in.
pub struct Prepared<T> {
    pub filters: Filters<T>,
    /// The delay for a file job to take out: up to the peak with `align`, or else to time zero.
    pub delay_frames: usize,
    /// The linear gain in the taps that is not the filter's own: `gain_db`, and any cut of a boost.
    #[cfg_attr(not(feature = "live"), expect(dead_code))]
    pub level: f64,
}

/// The whole filter, before it is given a sample type. The fields are those of [`Prepared`].
pub(super) struct WholeFilter {
    pub matrix: Matrix,
    pub delay_frames: usize,
    pub level: f64,
}

impl Recipe {
    /// A recipe for these chains with no gain, and with all else as the defaults have it.
    pub fn plain(first: Vec<Chain>) -> Self {
        let (then, files, edits, routing) = Default::default();
        let (normalize, mix, gain_db, on_boost, align) = (None, 1.0, 0.0, OnBoost::Keep, false);
        Self { first, then, files, edits, routing, normalize, mix, gain_db, on_boost, align }
    }

    pub fn load(sources: &Sources) -> Result<Self> {
        let mut recipe = Self::plain(Vec::new());
        recipe.reload(sources).map(|()| recipe)
    }

    /// Loads the files again. If that fails, the old chains stay, and `files` has those that the
    /// new ones named so far.
    pub(crate) fn reload(&mut self, sources: &Sources) -> Result<()> {
        let mut named = Vec::new();
        let chains = sources.load(&mut named);
        self.files = sources.places().cloned().chain(named.into_iter().map(Place::Path)).collect();
        (self.first, self.then) = chains?;
        Ok(())
    }

    /// The whole filter's name in messages.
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

    /// The rate of the first taps that state one.
    pub fn own_rate_hz(&self) -> Option<u32> {
        self.chains().find_map(Chain::own_rate_hz)
    }

    /// Whether it takes surround sound to two ears.
    pub fn is_binaural(&self) -> bool {
        let mut wired_by_itself = self.first_filter().self_wired().into_iter().chain(&self.then);
        self.routing == IrRouting::Hesuvi
            || wired_by_itself.any(|chain| chain.kind == FilterKind::Head)
    }

    /// The whole filter's wiring for audio with these speakers, found without making any taps.
    pub(crate) fn wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        self.then.iter().try_fold(self.first_filter().wiring(speakers)?, |so_far, chain| {
            Ok(so_far.then(&chain.wiring(&so_far.output_speakers(speakers))?).0)
        })
    }

    pub(crate) fn prepare<T: Sample>(&self, audio: &TargetAudio) -> Result<Prepared<T>> {
        let WholeFilter { matrix, delay_frames, level } = self.whole(audio)?;
        let filters = matrix.in_order().and_then(|Matrix { response, wiring }| {
            check_memory(response.bytes() / size_of::<f64>() as u64 * size_of::<T>() as u64)?;
            Ok(Filters::new(&response.channels, wiring.inputs, wiring.in_order().1)?)
        });
        Ok(Prepared { filters: filters.with_context(|| self.name())?, delay_frames, level })
    }

    pub(super) fn whole(&self, audio: &TargetAudio) -> Result<WholeFilter> {
        let first =
            self.first_filter().matrix(audio).with_context(|| self.first_filter().name())?;
        self.complete(first, audio)
    }

    /// Builds the whole filter from `first`, which is already edited and wired.
    pub(super) fn complete(&self, first: Matrix, audio: &TargetAudio) -> Result<WholeFilter> {
        let mut delay_frames = self.delay_frames(&first);
        let shaped = self.shape(first, delay_frames, audio.rate_hz);
        let (mut whole, first_cut) = shaped.with_context(|| self.first_filter().name())?;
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
        let is_lowered = self.on_boost == OnBoost::Cut
            || self.normalize == Some(Normalize::Peak) && self.may_boost_after_normalising();
        let cut = if is_lowered { self.cut(&whole).with_context(|| self.name())? } else { 1.0 };
        let gain = cut * from_db(self.gain_db);
        if self.on_boost == OnBoost::Warn && !is_lowered {
            self.warn_of_boost(&whole).with_context(|| self.name())?;
        }
        let preamp = self.preamp_against_boost(&whole).with_context(|| self.name())?;
        whole.amplify(gain);
        Ok(WholeFilter { matrix: whole, delay_frames, level: first_cut * preamp * gain })
    }

    /// The linear gain of the part of an equaliser's preamp that offsets its boost, and so stands
    /// in for the automatic cut. Only the live bypass needs it, to match levels.
    fn preamp_against_boost(&self, filter: &Matrix) -> Result<f64> {
        let preamp = from_db(self.chains().map(Chain::preamp_db).sum());
        let is_as_written = self.normalize.is_none() && self.mix == 1.0 && self.first.len() == 1;
        if preamp >= 1.0 || self.on_boost == OnBoost::Keep || !is_as_written {
            return Ok(1.0);
        }
        Ok((preamp / filter.tone_gain()?).clamp(preamp, 1.0))
    }

    fn warn_of_boost(&self, filter: &Matrix) -> Result<()> {
        let (boost_db, gain_db) = (to_db(filter.tone_gain()?), self.gain_db);
        if boost_db.min(boost_db + gain_db) >= SMALLEST_BOOST_DB {
            log::warn!(
                "--gain turns the automatic cut off, so {} plays {:.1} dB louder than without it; --volume {gain_db:+} keeps the cut",
                self.name(),
                boost_db + gain_db
            );
        }
        Ok(())
    }

    /// Whether the whole filter can still boost once the first one's channels are normalised.
    fn may_boost_after_normalising(&self) -> bool {
        !self.then.is_empty() || self.first_filter().self_wired().is_some()
    }

    fn delay_frames(&self, filter: &Matrix) -> usize {
        if self.align { filter.response.peak().0 } else { filter.response.lead_frames }
    }

    /// Delays, normalises and mixes the first filter, with the dry signal at `dry_frame`. Also
    /// returns the gain by which peak normalisation lowered it, or 1 if dry sound is mixed in.
    fn shape(&self, mut first: Matrix, dry_frame: usize, rate_hz: u32) -> Result<(Matrix, f64)> {
        self.edits.pre_delay.map_or(Ok(()), |time| first.response.delay(time.frames(rate_hz)))?;
        let level = match self.normalize {
            Some(Normalize::Peak) => {
                first = first.in_order()?;
                first.response.peak_gain()?
            }
            Some(Normalize::Energy) => first.noise_gain(),
            // A loud reverb is lowered before the mix, or the cut would take the dry sound with it.
            None if self.on_boost == OnBoost::Cut && self.mix < 1.0 => self.cut(&first)?.recip(),
            None => 1.0,
        };
        ensure!(level > 0.0, "it is silent, so it cannot be normalised; check how it was made");
        first.amplify(self.mix / level);
        if self.mix < 1.0 {
            return Ok((first.with_dry_path(1.0 - self.mix, dry_frame)?, 1.0));
        }
        let is_cut = self.normalize == Some(Normalize::Peak) && level > 1.0;
        Ok((first, if is_cut { level.recip() } else { 1.0 }))
    }

    /// The gain that takes a filter's boost away.
    fn cut(&self, filter: &Matrix) -> Result<f64> {
        let boost = filter.tone_gain()?;
        if to_db(boost) < SMALLEST_BOOST_DB {
            return Ok(1.0);
        }
        let remedy = if self.normalize.is_none() { "; --gain 0 keeps its level" } else { "" };
        log::info!(
            "{} boosts by {:.1} dB, so all the sound is lowered by that to avoid clipping{remedy}",
            self.name(),
            to_db(boost)
        );
        Ok(boost.recip())
    }
}
