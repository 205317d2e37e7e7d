//! The taps of a run of steps that each treat every channel by itself.

use super::band::{Band, BandType};
use super::biquad::{Biquad, ring_out};
use super::channels::Bus;
use super::steps::{Effect, Step};
use crate::audio::from_db;
use crate::convolve::convolve;
use crate::impulse::design::{Design, Deviation};
use crate::impulse::response::{ImpulseResponse, check_size_and_memory};
use anyhow::{Context, Result, bail, ensure};
use std::slice;

/// Renders `steps` to an impulse response with one channel for each channel of `bus`.
pub fn response(steps: &[Step], bus: &Bus, rate_hz: u32) -> Result<ImpulseResponse> {
    let unit = ImpulseResponse::new(vec![vec![1.0]], Some(rate_hz));
    let mut paths = vec![ChannelFilter { response: unit, sections: Vec::new() }; bus.count()];
    for step in steps {
        step.apply(&mut paths, &bus.selected(&step.channels), rate_hz)
            .with_context(|| step.origin.clone())?;
    }
    for ChannelFilter { response, sections } in &mut paths {
        ring_out(sections, &mut response.channels[0]);
        check_size_and_memory(response.frames() as u64, bus.count())?;
        response.check_finite()?;
    }
    ImpulseResponse::stack(paths.into_iter().map(|path| path.response).collect())
}

/// One channel's taps so far, and its biquads, which run last: their ringing is found together.
#[derive(Clone)]
struct ChannelFilter {
    response: ImpulseResponse,
    sections: Vec<Biquad>,
}

impl Step {
    fn apply(&self, paths: &mut [ChannelFilter], selected: &[usize], rate_hz: u32) -> Result<()> {
        let mono = |taps| ImpulseResponse::new(vec![taps], Some(rate_hz));
        let factor = match &self.effect {
            _ if selected.is_empty() => return Ok(()),
            Effect::Band(band) if band.centre_hz < f64::from(rate_hz) / 2.0 => {
                let section = Biquad::new(*band, rate_hz.into());
                ensure!(
                    section.rings_out_in_time(),
                    "the band rings for longer than an impulse response may be; lower its Q, or raise its frequency"
                );
                selected.iter().for_each(|&channel| paths[channel].sections.push(section));
                return Ok(());
            }
            Effect::Band(band) => mono(vec![self.gain_under(*band, rate_hz)?]),
            Effect::Gain { db } => mono(vec![from_db(*db)]),
            Effect::Delay(time) => {
                let frames = time.frames(rate_hz);
                for &channel in selected {
                    paths[channel].response.delay(frames)?;
                }
                return Ok(());
            }
            Effect::Iir(iir) => mono(iir.taps()?),
            Effect::Mix(_) | Effect::Taps(_) | Effect::Head(_) => {
                unreachable!("a series ends before a step that joins channels")
            }
            Effect::Curve(curve) => {
                let design = Design { rate_hz, phase: None, taps: None };
                let (response, deviation) = design.run(slice::from_ref(curve))?;
                if deviation.db > Deviation::TOLERANCE_DB {
                    log::warn!(
                        "{}: the filter misses the curve by {deviation}; make the curve less steep there",
                        self.origin
                    );
                }
                response
            }
            Effect::Convolution { name, response } => {
                let (own_hz, channels) =
                    (response.rate_hz.unwrap_or(rate_hz), response.channels.len());
                if own_hz != rate_hz {
                    log::info!("resampled {name} from {own_hz} to {rate_hz} Hz");
                }
                if channels > selected.len() {
                    log::warn!(
                        "{}: only the first {} of the {channels} channels of {name} are used, as in Equalizer APO; for true stereo, make that file the filter itself",
                        self.origin,
                        selected.len()
                    );
                }
                response.resampled(own_hz, rate_hz)?
            }
        };
        let path_count = paths.len();
        for (&channel, taps) in selected.iter().zip(factor.channels.iter().cycle()) {
            let response = &mut paths[channel].response;
            check_size_and_memory((response.frames() + taps.len() - 1) as u64, path_count)?;
            response.channels[0] = convolve(&response.channels[0], taps);
            response.lead_frames += factor.lead_frames;
        }
        Ok(())
    }

    /// The linear gain that stands in for a band at or above the Nyquist frequency.
    fn gain_under(&self, band: Band, rate_hz: u32) -> Result<f64> {
        let cause = format!("{} Hz is too high for audio at {rate_hz} Hz", band.centre_hz);
        match band.kind {
            BandType::HighPass | BandType::BandPass => {
                bail!("{cause}, so the band lets nothing through; lower it, or switch it OFF")
            }
            BandType::LowShelf => {
                log::warn!("{}: {cause}, so the shelf covers all of it", self.origin)
            }
            _ => log::warn!("{}: {cause}, so the band is left out", self.origin),
        }
        Ok(if band.kind == BandType::LowShelf { from_db(band.gain_db) } else { 1.0 })
    }
}
