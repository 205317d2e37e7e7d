//! From a chain to its matrix: the product of one matrix for each step that joins channels, and one
//! for each run of steps between those.

use super::channels::{Assignment, Bus, Channel};
use super::series;
use super::steps::{Chain, Effect, Step};
use crate::audio::speakers::Position;
use crate::impulse::matrix::Matrix;
use crate::impulse::response::{ImpulseResponse, check_memory};
use crate::impulse::wiring::Wiring;
use anyhow::{Context, Result};
use std::collections::BTreeMap;

/// One matrix of the product, whose taps are not made until they are needed.
struct Factor<'a> {
    wiring: Wiring,
    filters: FactorFilters<'a>,
}

enum FactorFilters<'a> {
    Gains(Vec<f64>),
    Given(&'a ImpulseResponse),
    Series(&'a [Step], Bus),
}

/// A chain, laid out for some speakers.
#[derive(Default)]
struct Product<'a> {
    /// The matrices that are multiplied, in the order in which they apply. There is at least one.
    factors: Vec<Factor<'a>>,
    /// The channels that the chain names and the audio lacks, each with the first step to do so.
    absent: Vec<(&'a Channel, &'a Step)>,
}

impl Chain {
    /// The chain's wiring for audio with these speakers, found without making any taps.
    pub(crate) fn wiring(&self, speakers: &[Position]) -> Result<Wiring> {
        let wirings = self.product(speakers)?.factors.into_iter().map(|factor| factor.wiring);
        wirings.reduce(|so_far, next| so_far.then(&next).0).context("a product has a factor")
    }

    /// Renders the chain at `rate_hz`, except that taps and HRIRs keep their own rate, if any.
    pub(crate) fn matrix(&self, speakers: &[Position], rate_hz: u32) -> Result<Matrix> {
        let Product { factors, absent } = self.product(speakers)?;
        for (channel, Step { origin, .. }) in absent {
            log::info!(
                "{origin}: the audio has no channel {channel}, so what is meant for that does not apply"
            );
        }
        Matrix::product(
            factors.into_iter().map(|factor| factor.matrix(rate_hz)).collect::<Result<_>>()?,
        )
    }

    fn product(&self, speakers: &[Position]) -> Result<Product<'_>> {
        let (mut product, mut bus, own) =
            (Product::default(), Bus::new(speakers), self.own_speakers());
        let stands_alone = |step: &Step| matches!(step.effect, Effect::Taps(_) | Effect::Head(_));
        if !self.steps.iter().any(stands_alone) {
            if own.len() == 1 {
                let filters = FactorFilters::Series(&self.steps, Bus::new(&own));
                product
                    .factors
                    .push(Factor { wiring: Wiring::parallel(bus.count(), |_| 0), filters });
                return Ok(product);
            }
            if speakers.len() == 1 {
                // Mono goes to every speaker that the chain tells apart, but a mix would sum those.
                bus = Bus::new(&if self.mixes() { Position::usual(2) } else { own });
                let to_all = (0..bus.count()).map(|output| ((0, output), 1.0));
                product.factors.push(Factor::of_gains(1, bus.count(), to_all.collect()));
            }
        }
        let joins = |step: &Step| stands_alone(step) || matches!(step.effect, Effect::Mix(_));
        for steps in self.steps.chunk_by(|a, b| !joins(a) && !joins(b)) {
            product.note_absent(steps, &bus);
            product.factors.push(Factor::new(steps, &mut bus)?);
        }
        if !bus.added.is_empty() {
            let kept = (0..bus.speakers.len()).map(|channel| ((channel, channel), 1.0));
            product.factors.push(Factor::of_gains(bus.count(), bus.speakers.len(), kept.collect()));
        }
        Ok(product)
    }
}

impl<'a> Product<'a> {
    fn note_absent(&mut self, steps: &'a [Step], bus: &Bus) {
        for step in steps {
            for channel in step.named_channels() {
                let is_absent =
                    bus.find(channel).is_none() && !matches!(channel, Channel::Virtual(_));
                if is_absent && self.absent.iter().all(|(noted, _)| *noted != channel) {
                    self.absent.push((channel, step));
                }
            }
        }
    }
}

impl<'a> Factor<'a> {
    /// The factor for one step that joins channels, or a run of steps that do not. Updates `bus`.
    fn new(steps: &'a [Step], bus: &mut Bus) -> Result<Self> {
        let (wiring, response) = match &steps[0].effect {
            Effect::Mix(assignments) => return Ok(Self::of_mix(assignments, bus)),
            Effect::Head(head) => (head.wiring(&bus.speakers)?, &head.response),
            Effect::Taps(response) => {
                (Wiring::of_later_taps(response.channels.len(), &bus.speakers)?, response)
            }
            _ => {
                let wiring = Wiring::parallel(bus.count(), |channel| channel);
                return Ok(Self { wiring, filters: FactorFilters::Series(steps, bus.clone()) });
            }
        };
        *bus = Bus::new(&wiring.output_speakers(&bus.speakers));
        Ok(Self { wiring, filters: FactorFilters::Given(response) })
    }

    fn of_mix(assignments: &[Assignment], bus: &mut Bus) -> Self {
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
        Self::of_gains(before.count(), bus.count(), gains)
    }

    /// A factor of plain linear gains, keyed by (input, output).
    fn of_gains(inputs: usize, outputs: usize, mut gains: BTreeMap<(usize, usize), f64>) -> Self {
        gains.retain(|_, gain| *gain != 0.0);
        let wiring = Wiring { inputs, outputs, filters: gains.keys().copied().zip(0..).collect() };
        // A spare zero gain ensures that the response has at least one channel.
        Self { wiring, filters: FactorFilters::Gains(gains.into_values().chain([0.0]).collect()) }
    }

    fn matrix(self, rate_hz: u32) -> Result<Matrix> {
        let response = match self.filters {
            FactorFilters::Gains(gains) => ImpulseResponse::new(
                gains.into_iter().map(|gain| vec![gain]).collect(),
                Some(rate_hz),
            ),
            FactorFilters::Given(response) => {
                check_memory(response.bytes()).map(|()| response.clone())?
            }
            FactorFilters::Series(steps, bus) => series::response(steps, &bus, rate_hz)?,
        };
        Ok(Matrix { response, wiring: self.wiring })
    }
}
