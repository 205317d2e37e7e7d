//! `design`.

use crate::args::{DesignArgs, Shape};
use crate::signals;
use anyhow::Result;
use irfilter::internal::audio::Place;
use irfilter::internal::impulse::{Curve, Design, Designed, Phase, Points};
use irfilter::internal::render::{check_distinct, check_wav_name};

pub fn run(args: DesignArgs) -> Result<()> {
    let (curve, output) = curve(args.shape)?;
    check_wav_name(&output, "irfilter design ... -")?;
    let outputs = args.existing.outputs();
    if outputs.skips(&output) {
        return Ok(());
    }
    let usual = Design::new(curve, args.rate);
    let design = Design { taps: args.taps, phase: args.phase.unwrap_or(usual.phase), ..usual };
    let Designed { response, miss_db, miss_hz } = design.run()?;
    signals::save(&outputs, &output, &response.to_wav(args.rate)?)?;

    let taps = response.frames();
    if miss_db > Design::TOLERANCE_DB {
        let at_nyquist = miss_hz > 0.499 * f64::from(args.rate);
        let remedy = if design.phase == Phase::Linear && taps % 2 == 0 && at_nyquist {
            "an even number of linear-phase taps passes nothing there, so give --taps an odd one"
        } else if args.taps.is_some() {
            "leave out --taps, or raise it"
        } else {
            "make the curve less steep there"
        };
        log::warn!("{taps} taps miss the curve by {miss_db:.2} dB at {miss_hz:.0} Hz; {remedy}");
    } else {
        log::info!(
            "{}: {taps} taps at {} Hz, within {:.2} dB of the curve",
            output.output_name(),
            args.rate,
            miss_db.max(0.01)
        );
    }
    Ok(())
}

fn curve(shape: Shape) -> Result<(Curve, Place)> {
    Ok(match shape {
        Shape::BassBoost { gain, freq, to } => {
            (Curve::LowShelf { gain_db: gain, freq_hz: freq }, to.output)
        }
        Shape::Lowpass(pass) => {
            (Curve::LowPass { freq_hz: pass.freq, order: pass.order }, pass.to.output)
        }
        Shape::Highpass(pass) => {
            (Curve::HighPass { freq_hz: pass.freq, order: pass.order }, pass.to.output)
        }
        Shape::Gaussian { sigma, to } => (Curve::Gaussian { sigma_frames: sigma }, to.output),
        Shape::Curve { points, to } => {
            check_distinct(std::slice::from_ref(&to.output), std::slice::from_ref(&points))?;
            (Curve::Points(Points::load(&points)?), to.output)
        }
    })
}
