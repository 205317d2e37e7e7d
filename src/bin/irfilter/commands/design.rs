//! `design`.

use crate::args::{DesignArgs, Shape};
use crate::signals;
use anyhow::Result;
use irfilter::internal::audio::{FileType, Place, check_distinct, check_name};
use irfilter::internal::impulse::{Curve, Design, Designed, Phase, Points, Wanted, load_curves};

pub fn run(args: DesignArgs) -> Result<()> {
    let (curves, output) = curves(args.shape)?;
    check_name(&output, &[FileType::Wav], "irfilter design ... -")?;
    let outputs = args.existing.outputs();
    if outputs.skips(&output) {
        return Ok(());
    }
    let design = |curve| {
        let usual = Design::new(curve, args.rate);
        Design { taps: args.taps, phase: args.phase.unwrap_or(usual.phase), ..usual }
    };
    let designs: Vec<_> = curves.into_iter().map(design).collect();
    let Designed { response, miss_db, miss_hz } = Design::run_all(&designs)?;
    signals::save(&outputs, &output, &response.to_wav(args.rate)?)?;

    let taps = response.frames();
    if miss_db > Design::TOLERANCE_DB {
        let at_nyquist = miss_hz > 0.499 * f64::from(args.rate);
        let remedy = if designs[0].phase == Phase::Linear && taps % 2 == 0 && at_nyquist {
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

/// One for each channel.
fn curves(shape: Shape) -> Result<(Vec<Curve>, Place)> {
    let (curve, to) = match shape {
        Shape::BassBoost { gain, freq, to } => {
            (Curve::LowShelf { gain_db: gain, freq_hz: freq }, to)
        }
        Shape::Lowpass(pass) => (Curve::LowPass { freq_hz: pass.freq, order: pass.order }, pass.to),
        Shape::Highpass(pass) => {
            (Curve::HighPass { freq_hz: pass.freq, order: pass.order }, pass.to)
        }
        Shape::Gaussian { sigma, to } => (Curve::Gaussian { sigma_frames: sigma }, to),
        Shape::Curve { points, to } => {
            check_distinct([&to.output], [&points])?;
            let curves = load_curves(&points, Wanted::Correction)?;
            if let Some(db) = curves.iter().find_map(Points::sound_level_db) {
                log::warn!(
                    "{} seems to be a measurement in dB SPL, so this filter adds {db:.0} dB and doubles its faults; `irfilter design correction` undoes them",
                    points.input_name()
                );
            }
            return Ok((curves.into_iter().map(Curve::Points).collect(), to.output));
        }
    };
    Ok((vec![curve], to.output))
}
