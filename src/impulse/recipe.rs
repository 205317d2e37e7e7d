//! From what the user asked for to the taps for one stream.

use super::response::check_memory;
use super::{Curve, Design, ImpulseResponse};
use crate::audio::{from_db, to_db};
use crate::convolve::{Filters, Routes, Routing};
use crate::simd::Sample;
use anyhow::{Context, Result, ensure};
use std::collections::BTreeSet;

/// Speakers whose distances differ by three metres are this far apart.
const MAX_PEAK_SPREAD_MS: f64 = 9.0;

#[derive(Clone, Debug)]
pub enum IrSource {
    /// Their channels stack.
    Loaded(Vec<ImpulseResponse>),
    BassBoost,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Normalize {
    /// The highest frequency gain becomes 0 dB
    Peak,
    /// Noise keeps its level
    Energy,
    /// As `Peak`, but only for a filter that boosts, and with a note.
    PeakIfBoosting,
}

#[derive(Clone, Debug)]
pub struct Recipe {
    pub source: IrSource,
    /// What messages call the source.
    pub name: String,
    pub routing: Routing,
    pub normalize: Option<Normalize>,
    pub mix: f64,
    pub gain_db: f64,
    pub align: bool,
}

/// Taps with the gain and the dry signal folded in.
pub struct Prepared<T> {
    pub filters: Filters<T>,
    /// How far the output runs behind where it belongs.
    pub delay_frames: usize,
}

impl Recipe {
    /// Whether audio of this many channels comes out with as many.
    #[cfg(feature = "live")]
    pub(crate) fn keeps_channels(&self, channels: usize) -> bool {
        let filters = match &self.source {
            IrSource::Loaded(parts) => parts.iter().map(|part| part.channels.len()).sum(),
            IrSource::BassBoost => 1,
        };
        Routes::new(channels, filters, self.routing).is_ok_and(|routes| routes.outputs == channels)
    }

    /// `unstated_hz` is the rate of taps that have none.
    pub(crate) fn prepare<T: Sample>(
        &self,
        inputs: usize,
        rate_hz: u32,
        unstated_hz: u32,
    ) -> Result<Prepared<T>> {
        self.try_prepare(inputs, rate_hz, unstated_hz).with_context(|| self.name.clone())
    }

    fn try_prepare<T: Sample>(
        &self,
        inputs: usize,
        rate_hz: u32,
        unstated_hz: u32,
    ) -> Result<Prepared<T>> {
        let mut response = self.at_rate(rate_hz, unstated_hz)?;
        let routes = Routes::new(inputs, response.channels.len(), self.routing)?;
        let delay_frames = if self.align { response.peak().0 } else { response.lead_frames };
        let gain = from_db(self.gain_db);
        let wet = gain * self.mix * self.normalizing_gain(&response, routes)?;
        response.channels.iter_mut().flatten().for_each(|tap| *tap *= wet);
        if self.mix < 1.0 {
            for filter in dry_filters(routes)? {
                response.channels[filter][delay_frames] += gain * (1.0 - self.mix);
            }
        }
        check_memory(response.bytes() / size_of::<f64>() as u64 * size_of::<T>() as u64)?;
        Ok(Prepared {
            filters: Filters::new(&response.channels, inputs, self.routing)?,
            delay_frames,
        })
    }

    fn at_rate(&self, rate_hz: u32, unstated_hz: u32) -> Result<ImpulseResponse> {
        let parts = match &self.source {
            IrSource::BassBoost => {
                return Ok(Design::new(Curve::BASS_BOOST, rate_hz).run()?.response);
            }
            IrSource::Loaded(parts) => parts,
        };
        let own_hz = |part: &ImpulseResponse| part.rate_hz.unwrap_or(unstated_hz);
        let resampled = parts.iter().map(|part| part.resampled(own_hz(part), rate_hz));
        let resampled = resampled.collect::<Result<Vec<_>>>()?;
        let rates: BTreeSet<_> = parts.iter().map(own_hz).collect();
        let part = if rates.len() > 1 { "part of " } else { "" };
        for from_hz in rates.into_iter().filter(|&hz| hz != rate_hz) {
            log::info!("resampled {part}{} from {from_hz} to {rate_hz} Hz", self.name);
        }
        if self.align && parts.len() > 1 {
            self.warn_if_out_of_step(&resampled, rate_hz);
        }
        ImpulseResponse::stack(resampled)
    }

    /// `--align` moves all channels alike, so it cannot mend this.
    fn warn_if_out_of_step(&self, parts: &[ImpulseResponse], rate_hz: u32) {
        let peak_ms = |part: &ImpulseResponse| {
            (part.peak().0 as f64 - part.lead_frames as f64) * 1e3 / f64::from(rate_hz)
        };
        let peaks = parts.iter().map(peak_ms);
        let spread_ms = peaks.clone().fold(f64::MIN, f64::max) - peaks.fold(f64::MAX, f64::min);
        if spread_ms > MAX_PEAK_SPREAD_MS {
            log::warn!(
                "the peaks of {} are {spread_ms:.0} ms apart, and --align keeps that; linear-phase filters need one length to stay in step",
                self.name
            );
        }
    }

    fn normalizing_gain(&self, response: &ImpulseResponse, routes: Routes) -> Result<f64> {
        let level = match self.normalize {
            None => 1.0,
            Some(Normalize::Peak) => response.peak_gain()?,
            Some(Normalize::Energy) => response.noise_gain(routes),
            Some(Normalize::PeakIfBoosting) => match response.peak_gain()? {
                // Ripple and rounding on a flat filter are no boost.
                gain if to_db(gain) < 0.05 => 1.0,
                gain => {
                    log::info!(
                        "{} boosts by {:.1} dB, so it is lowered by that; --gain 0 keeps its level",
                        self.name,
                        to_db(gain)
                    );
                    gain
                }
            },
        };
        ensure!(level > 0.0, "it is silent, so it cannot be normalised; check how it was made");
        Ok(1.0 / level)
    }
}

/// The filters that the dry signal passes by: each input to its own output, or one to all.
fn dry_filters(routes: Routes) -> Result<Vec<usize>> {
    let Routes { inputs, outputs, .. } = routes;
    ensure!(
        inputs == 1 || inputs == outputs,
        "{inputs} inputs have no dry path to {outputs} outputs; leave out --mix, and put the dry signal into the matrix"
    );
    let own =
        |output| routes.feeding(output).filter(move |route| inputs == 1 || route.input == output);
    let mut filters: Vec<_> = (0..outputs).flat_map(own).map(|route| route.filter).collect();
    filters.dedup();
    Ok(filters)
}
