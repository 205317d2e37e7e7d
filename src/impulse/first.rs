//! The first filter of a recipe: its files stacked, edited and wired.

use super::chain::Chain;
use super::edit;
use super::matrix::Matrix;
use super::recipe::Recipe;
use super::response::{ImpulseResponse, check_memory};
use super::target::{TargetAudio, bring_to_rate};
use super::wiring::{IrRouting, Wiring};
use crate::audio::speakers::Position;
use anyhow::Result;

impl Recipe {
    /// The only chain, if it is not plain taps and no option overrides its own wiring. With `None`,
    /// the filter is a stack of channels, which `routing` wires.
    pub(super) fn self_wired(&self) -> Option<&Chain> {
        let [only] = &self.first[..] else { return None };
        let is_left_alone = self.edits.channels.is_empty() && self.routing == IrRouting::Auto;
        (is_left_alone && only.taps().is_none()).then_some(only)
    }

    pub(super) fn first_name(&self) -> String {
        self.first.iter().map(|chain| &chain.name[..]).collect::<Vec<_>>().join(" + ")
    }

    /// How many channels the stack has.
    pub(super) fn stacked_channels(&self) -> Result<usize> {
        let widths = self.widths()?.into_iter();
        Ok(if self.routing == IrRouting::Sum { widths.max().unwrap_or(1) } else { widths.sum() })
    }

    /// The channels of each file. A picked channel, or one of a lone file, counts as a file.
    fn widths(&self) -> Result<Vec<usize>> {
        let own = |chain: &Chain| match chain.taps() {
            Some(taps) => Ok(taps.channels.len()),
            None => Ok(chain.wiring(&chain.own_speakers())?.in_order().0.len()),
        };
        match (self.edits.channels.len(), &self.first[..]) {
            (0, [only]) => Ok(vec![1; own(only)?]),
            (0, chains) => chains.iter().map(own).collect(),
            (picked, _) => Ok(vec![1; picked]),
        }
    }

    pub(super) fn first_wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        match self.self_wired() {
            Some(chain) => chain.wiring(speakers),
            None => self.routing.wiring(self.stacked_channels()?, speakers),
        }
    }

    /// The filter at the audio's rate, with every edit but the pre-delay.
    pub(super) fn first_matrix(&self, audio: &TargetAudio) -> Result<Matrix> {
        let Some(chain) = self.self_wired() else {
            let response = self.stack(audio)?;
            let wiring = self.routing.wiring(response.channels.len(), &audio.speakers)?;
            if (wiring.inputs, wiring.outputs, self.routing) == (1, 4, IrRouting::Auto) {
                log::info!(
                    "mono audio through the 4 channels of {} gives 4 outputs; for stereo from a true-stereo IR, add --ir-channels 1,2",
                    self.first_name()
                );
            }
            return Ok(Matrix { response, wiring });
        };
        let Matrix { response, wiring } = chain.matrix(&audio.speakers, audio.rate_hz)?;
        Ok(Matrix { response: self.edited(vec![response], audio)?, wiring })
    }

    /// The channels of all the chains, each made for its own speakers.
    pub(super) fn stack(&self, audio: &TargetAudio) -> Result<ImpulseResponse> {
        let own = |chain: &Chain| match chain.taps() {
            Some(taps) => check_memory(taps.bytes()).map(|()| taps.clone()),
            None => Ok(chain.matrix(&chain.own_speakers(), audio.rate_hz)?.response),
        };
        let parts = self.first.iter().map(own).collect::<Result<_>>()?;
        self.edited(edit::pick(parts, &self.edits.channels)?, audio)
    }

    fn edited(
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
            response.average(&self.widths()?)?;
        }
        self.edits.length.map_or(Ok(()), |time| response.shorten(time.frames(audio.rate_hz)))?;
        Ok(response)
    }
}
