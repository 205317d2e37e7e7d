//! A rendered filter: its taps, and which of them join each input to each output.

use super::response::{ImpulseResponse, check_size_and_memory};
use super::wiring::Wiring;
use crate::audio::speakers::Position;
use crate::convolve::convolve;
use anyhow::{Context, Result, ensure};

#[derive(Clone, Debug)]
pub struct Matrix {
    /// The taps. A filter's number in `wiring` is the index of its channel here.
    pub response: ImpulseResponse,
    pub(crate) wiring: Wiring,
}

/// The sound that a filter is made for.
#[derive(Clone, Debug)]
pub struct TargetAudio {
    pub speakers: Vec<Position>,
    pub rate_hz: u32,
    /// The sample rate to assume for taps whose file states none.
    pub unstated_hz: u32,
}

impl Matrix {
    /// The `factors` in series. A long series is halved, as each product is longer than the last.
    pub(crate) fn product(mut factors: Vec<Self>) -> Result<Self> {
        const LONGEST_RUN: usize = 8;
        if factors.len() > LONGEST_RUN {
            let later = factors.split_off(factors.len() / 2);
            return Self::product(factors)?.then(&Self::product(later)?);
        }
        let mut factors = factors.into_iter();
        let first = factors.next().context("a product has a factor")?;
        factors.try_fold(first, |so_far, next| so_far.then(&next))
    }

    /// This filter followed by `next`, which has the same rate and takes this one's outputs.
    fn then(&self, next: &Self) -> Result<Self> {
        let (wiring, sums) = self.wiring.then(&next.wiring);
        let (first, second) = (&self.response, &next.response);
        let frames = first.frames() + second.frames() - 1;
        check_size_and_memory(frames as u64, sums.len())?;
        // A response has at least one channel, even if nothing gets through.
        let mut channels = vec![vec![0.0; frames]; sums.len().max(1)];
        for (taps, sum) in channels.iter_mut().zip(sums) {
            for (a, b) in sum {
                let product = convolve(unpadded(&first.channels[a]), unpadded(&second.channels[b]));
                taps.iter_mut().zip(product).for_each(|(tap, value)| *tap += value);
            }
        }
        let lead_frames = first.lead_frames + second.lead_frames;
        let response = ImpulseResponse { channels, rate_hz: first.rate_hz, lead_frames };
        response.check_finite()?;
        Ok(Self { response, wiring })
    }

    /// Puts the channels in the order in which a convolver or a file takes them.
    pub(crate) fn in_order(mut self) -> Result<Self> {
        let (order, _) = self.wiring.in_order();
        let channels = &self.response.channels;
        let frames = self.response.frames();
        if !order.iter().copied().eq((0..channels.len()).map(Some)) {
            check_size_and_memory(frames as u64, order.len())?;
            let taps = |filter: Option<usize>| {
                filter.map_or_else(|| vec![0.0; frames], |filter| channels[filter].clone())
            };
            self.response.channels = order.into_iter().map(taps).collect();
        }
        Ok(Self { wiring: self.wiring.routes()?.into(), ..self })
    }

    /// Adds `gain` at tap `frame` from each input to its own output, or from a mono input to all.
    pub(crate) fn with_dry_path(self, gain: f64, frame: usize) -> Result<Self> {
        let Self { mut response, wiring } = self.in_order()?;
        let Wiring { inputs, outputs, .. } = wiring;
        ensure!(
            inputs == 1 || inputs == outputs,
            "{inputs} inputs have no dry path to {outputs} outputs; leave out --mix, and put the dry signal into the matrix"
        );
        let dry = |output: usize| wiring.filters[&(output % inputs, output)];
        let mut filters: Vec<_> = (0..outputs).map(dry).collect();
        filters.dedup();
        filters.into_iter().for_each(|filter| response.channels[filter][frame] += gain);
        Ok(Self { response, wiring })
    }

    /// How its channels join inputs to outputs, in words. `None` if no channels are mixed.
    pub fn routing(&self) -> Option<String> {
        self.wiring.routes().ok().filter(|it| !it.is_parallel()).map(|routes| routes.to_string())
    }

    /// Whether some output sums more than one input.
    pub fn sums_paths(&self) -> bool {
        (0..self.wiring.outputs).any(|output| self.wiring.feeding(output).count() > 1)
    }
}

/// `taps` without the trailing zeros that pad them to the length of the other channels.
fn unpadded(taps: &[f64]) -> &[f64] {
    &taps[..taps.iter().rposition(|&tap| tap != 0.0).map_or(0, |last| last + 1)]
}
