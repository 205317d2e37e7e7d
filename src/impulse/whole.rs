//! Making a recipe's taps for one stream. The first filter is stacked, edited and scaled, and then
//! multiplied by each one that follows.

use super::chain::Chain;
use super::edit;
use super::level::Part;
use super::matrix::{Matrix, TargetAudio};
use super::recipe::Recipe;
use super::response::{ImpulseResponse, check_memory};
use super::wiring::{IrRouting, Wiring};
use crate::audio::Time;
use crate::convolve::Filters;
use crate::simd::Sample;
use anyhow::{Context, Result};
use std::collections::BTreeSet;
use std::slice;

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
    pub(crate) fn whole(&self, audio: &TargetAudio) -> Result<WholeFilter> {
        self.make(audio, false)
    }

    /// In a preview, channels that fit no routing can still be shown, each by itself.
    pub(super) fn make(&self, audio: &TargetAudio, is_preview: bool) -> Result<WholeFilter> {
        // The recipe keeps its taps for other streams, so this works on a copy.
        let stored = self.stored_taps().flat_map(|(taps, _)| &taps.channels);
        check_memory(stored.map(|taps| size_of_val(&taps[..]) as u64).sum())
            .with_context(|| self.name())?;
        let first = self.first_matrix(audio, is_preview).with_context(|| self.first_name())?;
        let mut delay_frames = self.delay_frames(&first);
        let first = self.shape(first, delay_frames, audio).with_context(|| self.first_name())?;
        let mut factors = vec![first];
        for chain in &self.then {
            let wiring = &factors[factors.len() - 1].wiring;
            let next = later_matrix(chain, wiring, audio).with_context(|| chain.name.clone())?;
            delay_frames += self.delay_frames(&next);
            factors.push(next);
        }
        let (matrix, cut_db) = self.multiply(factors, audio).with_context(|| self.name())?;
        Ok(WholeFilter { matrix, delay_frames, cut_db })
    }

    /// The taps of `whole`, which this recipe has made, as a convolver takes them.
    pub(crate) fn filters<T: Sample>(&self, whole: Matrix) -> Result<Filters<T>> {
        let filters = whole.in_order().and_then(|Matrix { response, wiring }| {
            Ok(Filters::new(&response.channels, wiring.inputs, wiring.in_order().1)?)
        });
        filters.with_context(|| self.name())
    }

    /// The first filter at the audio's rate, with every edit but the pre-delay.
    fn first_matrix(&self, audio: &TargetAudio, is_preview: bool) -> Result<Matrix> {
        if let Some(chain) = self.routed_chain() {
            let Matrix { response, wiring } = chain.matrix(audio)?;
            return Ok(Matrix { response: self.stack(vec![response], audio)?, wiring });
        }
        let for_own_speakers = |chain: &Chain| match chain.taps() {
            Some(taps) => Ok(taps.clone()),
            None => {
                let audio = TargetAudio { speakers: chain.own_speakers(), ..*audio };
                Ok(chain.matrix(&audio)?.response)
            }
        };
        let parts = self.first.iter().map(for_own_speakers).collect::<Result<_>>()?;
        let response = self.stack(edit::pick(parts, &self.edits.channels)?, audio)?;
        let wiring = match self.routing.wiring(response.channels.len(), &audio.speakers) {
            Err(_) if is_preview => Wiring::parallel(response.channels.len(), |own| own),
            wiring => wiring?,
        };
        if (wiring.inputs, wiring.outputs, self.routing) == (1, 4, IrRouting::Auto) {
            log::info!(
                "mono audio through the 4 channels of {} gives 4 outputs; for stereo from a true-stereo IR, add --ir-channels 1,2",
                self.first_name()
            );
        }
        Ok(Matrix { response, wiring })
    }

    fn stack(
        &self,
        mut parts: Vec<ImpulseResponse>,
        audio: &TargetAudio,
    ) -> Result<ImpulseResponse> {
        parts.iter_mut().for_each(|part| _ = part.rate_hz.get_or_insert(audio.unstated_hz));
        edit::centre_if_symmetric(&mut parts)?;
        if self.edits.trim {
            edit::trim(&mut parts, &self.first_name());
        }
        bring_to_rate(&mut parts, audio, &self.first_name())?;
        let mut response = ImpulseResponse::stack(parts)?;
        if self.routing == IrRouting::Sum {
            edit::average(&mut response, &self.channels_per_file())?;
        }
        if let Some(length) = self.edits.length {
            edit::shorten(&mut response, length.frames(audio.rate_hz))?;
        }
        Ok(response)
    }

    fn delay_frames(&self, filter: &Matrix) -> usize {
        if self.align { filter.response.peak().0 } else { filter.response.lead_frames }
    }

    /// Delays, scales and mixes the first filter, with the dry signal at `dry_frame`.
    fn shape(&self, mut first: Matrix, dry_frame: usize, audio: &TargetAudio) -> Result<Matrix> {
        if let Some(time) = self.edits.pre_delay {
            first.response.delay(time.frames(audio.rate_hz))?;
            if let Time::Frames(count @ 1..) = time {
                let ms = count as f64 * 1e3 / f64::from(audio.rate_hz);
                log::info!(
                    "--pre-delay {count} counts frames, and so is {ms:.2} ms; for milliseconds, write {count}ms"
                );
            }
        }
        // A HeSuVi set's channels for speakers that the audio lacks are not to set the level.
        if self.level.normalize.is_some() {
            first = first.in_order()?;
        }
        self.level.apply(Part::First, &mut first, audio, &self.name())?;
        let dry = 1.0 - self.level.mix;
        if dry > 0.0 { first.with_dry_path(dry, dry_frame) } else { Ok(first) }
    }

    /// The product at its final level, and the boost in dB that was taken off it.
    fn multiply(&self, factors: Vec<Matrix>, audio: &TargetAudio) -> Result<(Matrix, f64)> {
        let mut whole = Matrix::product(factors)?;
        if !self.then.is_empty() {
            whole = whole.in_order()?;
        }
        let is_chain = !self.then.is_empty() || self.routed_chain().is_some();
        let cut_db = self.level.apply(Part::Whole { is_chain }, &mut whole, audio, &self.name())?;
        Ok((whole, cut_db))
    }
}

/// The matrix of a `chain` that takes the outputs of the filter `before` it.
fn later_matrix(chain: &Chain, before: &Wiring, audio: &TargetAudio) -> Result<Matrix> {
    let speakers = before.output_speakers(&audio.speakers);
    let mut matrix = chain.matrix(&TargetAudio { speakers, ..*audio })?;
    bring_to_rate(slice::from_mut(&mut matrix.response), audio, &chain.name)?;
    Ok(matrix)
}

/// Resamples those of the `parts` of one filter that are at another rate than the audio.
fn bring_to_rate(parts: &mut [ImpulseResponse], audio: &TargetAudio, name: &str) -> Result<()> {
    let rate_hz = audio.rate_hz;
    let mut rates = BTreeSet::new();
    for part in parts {
        let own_hz = *part.rate_hz.get_or_insert(audio.unstated_hz);
        if own_hz != rate_hz {
            *part = part.resampled(own_hz, rate_hz)?;
        }
        rates.insert(own_hz);
    }
    let which = if rates.len() > 1 { "part of " } else { "" };
    for from_hz in rates.into_iter().filter(|&hz| hz != rate_hz) {
        log::info!("resampled {which}{name} from {from_hz} to {rate_hz} Hz");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::speakers::Position;
    use crate::impulse::{Effect, FilterKind};
    use crate::reference::error_db;

    #[test]
    fn taps_with_no_rate_take_the_same_one_in_a_config_as_by_themselves() {
        let audio =
            TargetAudio { speakers: Position::usual(1), rate_hz: 48_000, unstated_hz: 44_100 };
        let made = |kind, effect| {
            let recipe = Recipe::plain(vec![Chain::of(kind, "test", effect)]);
            recipe.whole(&audio).unwrap().matrix.response
        };
        let taps = ImpulseResponse::new(vec![vec![0.5, 0.25, -0.125]], None);
        let alone = made(FilterKind::ImpulseResponse, Effect::Taps(taps.clone()));
        let in_config = made(FilterKind::Equaliser, Effect::Convolution("taps.txt".into(), taps));
        assert_eq!(in_config.lead_frames, alone.lead_frames);
        assert_eq!(in_config.frames(), alone.frames());
        assert!(error_db(&in_config.channels[0], &alone.channels[0]) < -110.0);
    }
}
