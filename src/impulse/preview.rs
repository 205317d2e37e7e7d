//! A recipe's filter when there is no audio to make it for, as when it is shown or saved.

use super::chain::Chain;
use super::matrix::{Matrix, TargetAudio};
use super::recipe::Recipe;
use super::wiring::{HESUVI_CHANNELS, IrRouting, Wiring};
use crate::audio::speakers::Position;
use anyhow::Result;
use std::collections::BTreeSet;

impl Recipe {
    /// The filter for the audio that it is most likely meant for. One that takes surround to two
    /// ears is made for `binaural_inputs` channels.
    pub fn preview(&self, rate_hz: u32, binaural_inputs: usize) -> Result<Matrix> {
        let audio = self.likely_audio(rate_hz, binaural_inputs)?;
        // Channels that fit no routing can still be shown, each by itself.
        let each_by_itself = |_| Ok(Wiring::parallel(self.stacked_channels()?, |own| own));
        let wiring = self.first_wiring(&audio.speakers).or_else(each_by_itself);
        Ok(self.whole_with(wiring, &audio)?.matrix)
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

    pub(super) fn likely_audio(&self, rate_hz: u32, binaural_inputs: usize) -> Result<TargetAudio> {
        let speakers = Position::usual(self.likely_inputs(binaural_inputs)?);
        Ok(TargetAudio { speakers, rate_hz, unstated_hz: rate_hz })
    }

    /// The number of input channels that the recipe's first filter of more than one is made for.
    fn likely_inputs(&self, binaural_inputs: usize) -> Result<usize> {
        let own = |chain: &Chain| chain.own_speakers().len();
        let of_first = match (self.routed_chain(), self.routing) {
            (Some(chain), _) => own(chain),
            (None, IrRouting::Hesuvi | IrRouting::Split) => 1,
            (None, IrRouting::Matrix) => 2 - self.stacked_channels()? % 2,
            (None, IrRouting::Auto | IrRouting::Sum) => match self.stacked_channels()? {
                4 => 2,
                channels => channels,
            },
        };
        // With no word on its routing, a HeSuVi set is shown and saved with all of its channels.
        if self.is_binaural()
            && of_first != HESUVI_CHANNELS
            && self.wiring(&Position::usual(binaural_inputs)).is_ok()
        {
            return Ok(binaural_inputs);
        }
        let mut needs = [of_first].into_iter().chain(self.then.iter().map(own));
        Ok(needs.find(|&inputs| inputs > 1).unwrap_or(1))
    }

    /// Each usual number of input channels that the filter takes, and its routing in words.
    pub fn routings(&self) -> Vec<(usize, String)> {
        let own_channels = match self.routed_chain() {
            Some(chain) => chain.own_speakers().len(),
            None => self.stacked_channels().unwrap_or(1),
        };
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
