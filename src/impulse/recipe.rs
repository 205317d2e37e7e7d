//! From what the user asked for to the taps for one stream.

use super::chain::{Chain, Effect, FilterKind};
use super::edit::Edits;
use super::level::{Gain, Level, Part};
use super::matrix::Matrix;
use super::response::check_memory;
use super::target::{TargetAudio, bring_to_rate};
use super::wiring::{HESUVI_CHANNELS, IrRouting, Wiring};
use crate::audio::Place;
use crate::audio::speakers::Position;
use crate::convolve::Filters;
use crate::simd::Sample;
use anyhow::{Context, Result};
use std::slice;

/// The filters and options that the user asked for. `edits` and `routing` shape the first filter.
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
    pub level: Level,
    pub align: bool,
}

/// Taps with the gain and the dry signal folded in.
pub struct WholeFilter {
    pub matrix: Matrix,
    /// The delay for a file job to take out: up to the peak with `align`, or else to time zero.
    pub delay_frames: usize,
    /// The boost that was taken off the whole filter, or 0.
    #[cfg_attr(not(feature = "live"), expect(dead_code))]
    pub cut_db: f64,
}

impl Recipe {
    /// A recipe for these chains with no gain, and with all else as the defaults have it.
    pub fn plain(first: Vec<Chain>) -> Self {
        let (then, files, edits, routing, level) = Default::default();
        Self { first, then, files, edits, routing, level, align: false }
    }

    /// The whole filter's name in messages.
    pub fn name(&self) -> String {
        let then = self.then.iter().map(|chain| format!(" then {}", chain.name));
        self.first_name() + &then.collect::<String>()
    }

    pub fn chains(&self) -> impl Iterator<Item = &Chain> {
        self.first.iter().chain(&self.then)
    }

    /// The rate of the first taps that state one.
    pub fn own_rate_hz(&self) -> Option<u32> {
        self.chains().find_map(|chain| chain.stored_response()?.rate_hz)
    }

    /// The name of taps that state no rate, and so are another filter at each. One tap is not.
    pub(crate) fn without_rate(&self) -> Option<&str> {
        self.chains().flat_map(Chain::steps).find_map(|step| match &step.effect {
            Effect::Taps(taps) | Effect::Convolution(_, taps) => {
                (taps.rate_hz.is_none() && taps.frames() > 1).then_some(&*step.origin)
            }
            _ => None,
        })
    }

    pub(crate) fn note_assumed_rate(&self, rate_hz: u32) {
        if let Some(name) = self.without_rate() {
            log::info!(
                "{name} states no rate, so it runs at {rate_hz} Hz; --ir-rate gives another"
            );
        }
    }

    /// Whether it takes surround sound to two ears.
    pub fn is_binaural(&self) -> bool {
        let mut wired_by_itself = self.self_wired().into_iter().chain(&self.then);
        let is_whole_set = self.stacked_channels().is_ok_and(|it| it == HESUVI_CHANNELS);
        self.routing == IrRouting::Hesuvi
            || self.routing == IrRouting::Auto && is_whole_set
            || wired_by_itself.any(|chain| chain.kind == FilterKind::Head)
    }

    /// The whole filter's wiring for audio with these speakers, found without making any taps.
    pub(crate) fn wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        self.then.iter().try_fold(self.first_wiring(speakers)?, |so_far, chain| {
            Ok(so_far.then(&chain.wiring(&so_far.output_speakers(speakers))?).0)
        })
    }

    /// The taps of `whole`, which this recipe has made, as a convolver takes them.
    pub(crate) fn filters<T: Sample>(&self, whole: Matrix) -> Result<Filters<T>> {
        let filters = whole.in_order().and_then(|Matrix { response, wiring }| {
            check_memory(response.bytes() / size_of::<f64>() as u64 * size_of::<T>() as u64)?;
            Ok(Filters::new(&response.channels, wiring.inputs, wiring.in_order().1)?)
        });
        filters.with_context(|| self.name())
    }

    pub(crate) fn whole(&self, audio: &TargetAudio) -> Result<WholeFilter> {
        let first = self.first_matrix(audio).with_context(|| self.first_name())?;
        self.complete(first, audio)
    }

    /// Builds the whole filter from `first`, which is already edited and wired.
    pub(super) fn complete(&self, first: Matrix, audio: &TargetAudio) -> Result<WholeFilter> {
        let mut delay_frames = self.delay_frames(&first);
        let shaped = self.shape(first, delay_frames, audio);
        let mut factors = vec![shaped.with_context(|| self.first_name())?];
        let mut speakers = factors[0].wiring.output_speakers(&audio.speakers);
        for chain in &self.then {
            let next = chain.matrix(&speakers, audio.rate_hz);
            let mut next = next.with_context(|| chain.name.clone())?;
            bring_to_rate(slice::from_mut(&mut next.response), audio, &chain.name)
                .with_context(|| chain.name.clone())?;
            delay_frames += self.delay_frames(&next);
            speakers = next.wiring.output_speakers(&audio.speakers);
            factors.push(next);
        }
        let mut whole = Matrix::product(factors).with_context(|| self.name())?;
        if !self.then.is_empty() {
            whole = whole.in_order().with_context(|| self.name())?;
        }
        let is_chain = !self.then.is_empty() || self.self_wired().is_some();
        let cut_db = self.set_level(Part::Whole { is_chain }, &mut whole, audio);
        Ok(WholeFilter {
            matrix: whole,
            delay_frames,
            cut_db: cut_db.with_context(|| self.name())?,
        })
    }

    fn delay_frames(&self, filter: &Matrix) -> usize {
        if self.align { filter.response.peak().0 } else { filter.response.lead_frames }
    }

    /// Delays, scales and mixes the first filter, with the dry signal at `dry_frame`.
    fn shape(&self, mut first: Matrix, dry_frame: usize, audio: &TargetAudio) -> Result<Matrix> {
        if let Some(time) = self.edits.pre_delay {
            first.response.delay(time.frames(audio.rate_hz))?;
        }
        // A HeSuVi set's channels for speakers that the audio lacks are not to set the level.
        if self.level.normalize.is_some() {
            first = first.in_order()?;
        }
        self.set_level(Part::First, &mut first, audio)?;
        let dry = 1.0 - self.level.mix;
        if dry > 0.0 { first.with_dry_path(dry, dry_frame) } else { Ok(first) }
    }

    /// Scales one part of the filter. Returns the boost that this has taken away, in dB.
    fn set_level(&self, part: Part, filter: &mut Matrix, audio: &TargetAudio) -> Result<f64> {
        let Gain { factor, cut_db } = self.level.gain(part, filter, audio)?;
        filter.amplify(factor);
        if cut_db > 0.0 {
            let is_automatic = self.level.normalize.is_none();
            log::info!(
                "{} boosts by {cut_db:.1} dB, so all the sound is lowered by that to avoid clipping{}",
                self.name(),
                if is_automatic { "; --normalize none keeps its level" } else { "" }
            );
        }
        Ok(cut_db)
    }
}
