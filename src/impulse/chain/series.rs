//! The taps of a run of steps that each treat every channel by itself.

use super::band::BandType;
use super::channels::Bus;
use super::iir::{Biquad, ring_out};
use super::steps::{Effect, Step};
use crate::audio::from_db;
use crate::convolve::convolve;
use crate::impulse::design::{Design, Deviation};
use crate::impulse::matrix::TargetAudio;
use crate::impulse::response::{ImpulseResponse, check_size_and_memory};
use anyhow::{Context, Result, bail};
use std::slice;

/// Renders `steps` to an impulse response with one channel for each channel of `bus`.
pub fn response(steps: &[Step], bus: &Bus, audio: &TargetAudio) -> Result<ImpulseResponse> {
    let rate_hz = audio.rate_hz;
    let mut paths = vec![ImpulseResponse::mono(vec![1.0], rate_hz); bus.count()];
    // Each channel's biquads run last, so that their ringing is found together.
    let mut biquads = vec![Vec::new(); bus.count()];
    for step in steps {
        let selected = bus.selected(&step.channels);
        let applied = match step.effect {
            _ if selected.is_empty() => Ok(()),
            Effect::Band(band) if band.centre_hz < f64::from(rate_hz) / 2.0 => {
                let biquad = Biquad::new(band, rate_hz.into());
                selected.iter().for_each(|&channel| biquads[channel].push(biquad));
                biquad.check_ringing()
            }
            Effect::Delay(time) => {
                selected.iter().try_for_each(|&channel| paths[channel].delay(time.frames(rate_hz)))
            }
            _ => convolve_with(step, &mut paths, &selected, audio),
        };
        applied.with_context(|| step.origin.clone())?;
    }
    for (path, biquads) in paths.iter_mut().zip(biquads) {
        ring_out(&biquads, &mut path.channels[0]);
        check_size_and_memory(path.frames() as u64, bus.count())?;
        path.check_finite()?;
    }
    ImpulseResponse::stack(paths)
}

fn convolve_with(
    step: &Step,
    paths: &mut [ImpulseResponse],
    selected: &[usize],
    audio: &TargetAudio,
) -> Result<()> {
    let factor = taps_of(step, selected.len(), audio)?;
    for (&channel, taps) in selected.iter().zip(factor.channels.iter().cycle()) {
        check_size_and_memory((paths[channel].frames() + taps.len() - 1) as u64, paths.len())?;
        let path = &mut paths[channel];
        path.channels[0] = convolve(&path.channels[0], taps);
        path.lead_frames += factor.lead_frames;
    }
    Ok(())
}

/// The taps of a step that is neither a biquad nor a delay, for `wanted` channels.
fn taps_of(step: &Step, wanted: usize, audio: &TargetAudio) -> Result<ImpulseResponse> {
    let rate_hz = audio.rate_hz;
    let mono = |taps| Ok(ImpulseResponse::mono(taps, rate_hz));
    let origin = &step.origin;
    match &step.effect {
        Effect::Gain(db) => mono(vec![from_db(*db)]),
        Effect::Iir(iir) => mono(iir.taps()?),
        Effect::Band(band) => {
            let cause = format!("{} Hz is too high for audio at {rate_hz} Hz", band.centre_hz);
            let (gain_db, result) = match band.kind {
                BandType::HighPass | BandType::BandPass => {
                    bail!("{cause}, so the band lets nothing through; lower it, or switch it OFF")
                }
                BandType::LowShelf => (band.gain_db, "the shelf covers all of it"),
                _ => (0.0, "the band is left out"),
            };
            log::warn!("{origin}: {cause}, so {result}");
            mono(vec![from_db(gain_db)])
        }
        Effect::Curve(curve) => {
            let design = Design { rate_hz, phase: None, taps: None };
            let (response, deviation) = design.run(slice::from_ref(curve))?;
            if deviation.db > Deviation::TOLERANCE_DB {
                log::warn!(
                    "{origin}: the filter misses the curve by {deviation}; make the curve less steep there"
                );
            }
            Ok(response)
        }
        Effect::Convolution(path, response) => {
            let name = path.display().to_string();
            let channels = response.channels.len();
            if channels > wanted {
                log::warn!(
                    "{origin}: only the first {wanted} of the {channels} channels of {name} are used, as in Equalizer APO; for true stereo, make that file the filter itself"
                );
            }
            let own_hz = response.rate_hz.unwrap_or(audio.unstated_hz);
            if own_hz != rate_hz {
                log::info!("resampled {name} from {own_hz} to {rate_hz} Hz");
            }
            response.resampled(own_hz, rate_hz)
        }
        _ => unreachable!("a series ends before a step that joins channels"),
    }
}
