//! From a chain to its matrix: the product of one matrix for each step that joins channels, and one
//! for each run of steps between those.

use super::channels::{Assignment, Bus};
use super::series;
use super::steps::{Chain, Effect, Step};
use crate::audio::speakers::Position;
use crate::impulse::matrix::{Matrix, TargetAudio};
use crate::impulse::response::ImpulseResponse;
use crate::impulse::wiring::{IrRouting, Wiring};
use anyhow::{Context, Result};
use std::collections::BTreeMap;

/// One matrix of the product: its wiring, and what makes its taps once they are needed.
type Factor<'a> = (Wiring, Box<dyn FnOnce(&TargetAudio) -> Result<ImpulseResponse> + 'a>);

impl Chain {
    /// The chain's wiring for audio with these speakers, found without making any taps.
    pub(crate) fn wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        let wirings = self.factors(speakers)?.into_iter().map(|(wiring, _)| wiring);
        wirings.reduce(|so_far, next| so_far.then(&next).0).context("a product has a factor")
    }

    /// Renders the chain for the `audio`, except that taps and HRIRs keep their own rate, if any.
    pub(crate) fn matrix(&self, audio: &TargetAudio) -> Result<Matrix> {
        self.note_absent_channels(&self.bus(&audio.speakers));
        let matrix = |(wiring, taps): Factor<'_>| Ok(Matrix { response: taps(audio)?, wiring });
        let matrices = self.factors(&audio.speakers)?.into_iter().map(matrix);
        Matrix::product(matrices.collect::<Result<_>>()?)?.in_order()
    }

    /// The channels that the steps start with. Mono goes to every speaker that the chain tells
    /// apart, but only to two if a mix would sum them.
    fn bus(&self, speakers: &[Position]) -> Bus {
        let mixes = self.steps.iter().any(is_mix);
        match speakers {
            [_] if mixes => Bus::new(&Position::usual(2)),
            [_] => Bus::new(&self.own_speakers()),
            _ => Bus::new(speakers),
        }
    }

    fn note_absent_channels(&self, bus: &Bus) {
        let mut noted = Vec::new();
        for step @ Step { origin, .. } in &self.steps {
            for channel in step.named_channels() {
                if bus.find(channel).is_none() && !noted.contains(&channel) {
                    log::info!(
                        "{origin}: the audio has no channel {channel}, so what is meant for that does not apply"
                    );
                    noted.push(channel);
                }
            }
        }
    }

    /// The matrices that are multiplied, in the order in which they apply. There is at least one.
    fn factors(&self, speakers: &[Position]) -> Result<Vec<Factor<'_>>> {
        if let Some(response) = self.stored_response() {
            let wiring = match &self.steps[0].effect {
                Effect::Head(head) => head.wiring(speakers)?,
                _ => IrRouting::Auto.wiring(response.channels.len(), speakers)?,
            };
            return Ok(vec![(wiring, Box::new(|_| Ok(response.clone())))]);
        }
        if let only @ [_] = &self.own_speakers()[..] {
            let one_for_all = Wiring::parallel(speakers.len(), |_| 0);
            return Ok(vec![of_series(&self.steps, Bus::new(only), one_for_all)]);
        }
        let mut bus = self.bus(speakers);
        let mut factors = Vec::new();
        if speakers.len() == 1 {
            let to_all = (0..bus.count()).map(|output| ((0, output), 1.0));
            factors.push(of_gains(1, bus.count(), to_all.collect()));
        }
        for steps in self.steps.chunk_by(|a, b| !is_mix(a) && !is_mix(b)) {
            factors.push(match &steps[0].effect {
                Effect::Mix(assignments) => of_mix(assignments, &mut bus),
                _ => of_series(steps, bus.clone(), Wiring::parallel(bus.count(), |own| own)),
            });
        }
        if !bus.added.is_empty() {
            let kept = (0..bus.speakers.len()).map(|channel| ((channel, channel), 1.0));
            factors.push(of_gains(bus.count(), bus.speakers.len(), kept.collect()));
        }
        Ok(factors)
    }
}

fn is_mix(step: &Step) -> bool {
    matches!(step.effect, Effect::Mix(_))
}

fn of_series(steps: &[Step], bus: Bus, wiring: Wiring) -> Factor<'_> {
    (wiring, Box::new(move |audio| series::response(steps, &bus, audio)))
}

/// Adds the channels that the mix makes to `bus`.
fn of_mix(assignments: &[Assignment], bus: &mut Bus) -> Factor<'static> {
    let before = bus.clone();
    let mut gains: BTreeMap<_, _> = (0..before.count()).map(|own| ((own, own), 1.0)).collect();
    for Assignment { target, sources } in assignments {
        let output = bus.find(target).unwrap_or_else(|| {
            bus.added.push(target.clone());
            bus.count() - 1
        });
        gains.retain(|&(_, assigned), _| assigned != output);
        for (factor, source) in sources {
            if let Some(input) = before.find(source) {
                *gains.entry((input, output)).or_default() += factor;
            }
        }
    }
    of_gains(before.count(), bus.count(), gains)
}

/// A factor of plain linear gains, keyed by (input, output).
fn of_gains<'a>(
    inputs: usize,
    outputs: usize,
    mut gains: BTreeMap<(usize, usize), f64>,
) -> Factor<'a> {
    gains.retain(|_, gain| *gain != 0.0);
    let wiring = Wiring { inputs, outputs, filters: gains.keys().copied().zip(0..).collect() };
    // A spare zero gain ensures that the response has at least one channel.
    let channels = gains.into_values().chain([0.0]).map(|gain| vec![gain]).collect();
    (wiring, Box::new(|audio| Ok(ImpulseResponse::new(channels, Some(audio.rate_hz)))))
}
