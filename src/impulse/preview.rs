//! A recipe's filter when there is no audio to make it for, as when it is shown or saved.

use super::matrix::{Matrix, TargetAudio};
use super::recipe::Recipe;
use super::wiring::{HESUVI_CHANNELS, IrRouting};
use crate::audio::speakers::Position;
use anyhow::Result;
use std::collections::BTreeSet;

impl Recipe {
    /// The filter for the audio that it is most likely meant for. One that takes surround to two
    /// ears is made for `binaural_inputs` channels.
    pub fn preview(&self, rate_hz: u32, binaural_inputs: usize) -> Result<Matrix> {
        Ok(self.make(&self.likely_audio(rate_hz, binaural_inputs), true)?.matrix)
    }

    /// A name for each channel of a `preview`: its speaker and its ear if it has them, or its number.
    pub fn channel_names(&self, preview: &Matrix) -> Vec<String> {
        let channels = preview.response.channels.len();
        let to_ears = match preview.wiring.outputs {
            _ if !self.is_binaural() => None,
            2 => Some(preview.wiring.clone()),
            _ => IrRouting::Hesuvi.wiring(channels, &Position::usual(8)).ok(),
        };
        let speaker_and_ear = |channel| {
            let wiring = to_ears.as_ref()?;
            let (&(input, ear), _) = wiring.filters.iter().find(|&(_, &it)| it == channel)?;
            let speaker = Position::usual(wiring.inputs)[input].name();
            Some(format!("{speaker} to {} ear", ["left", "right"][ear]))
        };
        let name = |channel| speaker_and_ear(channel).unwrap_or(format!("Channel {}", channel + 1));
        (0..channels).map(name).collect()
    }

    /// Audio with the channels that the recipe's first filter of more than one is made for.
    pub(super) fn likely_audio(&self, rate_hz: u32, binaural_inputs: usize) -> TargetAudio {
        let of_first = match (self.routing, self.own_channels()) {
            (IrRouting::Hesuvi | IrRouting::Split, _) => 1,
            (IrRouting::Matrix, channels) => 2 - channels % 2,
            (_, 4) if self.routed_chain().is_none() => 2,
            (_, channels) => channels,
        };
        // With no word on its routing, a HeSuVi set is shown and saved with all of its channels.
        let is_for_ears = self.is_binaural()
            && of_first != HESUVI_CHANNELS
            && self.wiring(&Position::usual(binaural_inputs)).is_ok();
        let of_later = self.then.iter().map(|chain| chain.own_speakers().len());
        let needed = [of_first].into_iter().chain(of_later).find(|&inputs| inputs > 1);
        let inputs = if is_for_ears { binaural_inputs } else { needed.unwrap_or(1) };
        TargetAudio { speakers: Position::usual(inputs), rate_hz, unstated_hz: rate_hz }
    }

    /// Each usual number of input channels that the filter takes, and its routing in words.
    pub fn routings(&self) -> Vec<(usize, String)> {
        let own_channels = self.own_channels();
        let usual = if self.is_binaural() { [2, 6, 8] } else { [1, 2, own_channels] };
        let describe = |inputs| {
            let wiring = self.wiring(&Position::usual(inputs)).ok()?;
            let routes = wiring.routes().ok()?;
            Some(match routes.outputs {
                2 if self.is_binaural() => "each speaker to both ears".into(),
                used if wiring.is_parallel() && used < own_channels => {
                    format!("{routes}; only {used} of its {own_channels} are used")
                }
                _ => routes.to_string(),
            })
        };
        BTreeSet::from(usual).into_iter().filter_map(|it| Some((it, describe(it)?))).collect()
    }
}
