//! `design`: making a filter from a shape, a curve or a room's measurements.

use crate::args::{CorrectionArgs, DesignArgs, FilterShape};
use crate::terminal::note_headroom;
use crate::{plot, signals};
use anyhow::{Result, ensure};
use irfilter::internal::audio::{Place, to_db};
use irfilter::internal::formats::{Purpose, load_curves};
use irfilter::internal::impulse::{Curve, Design, Deviation, ImpulseResponse, TapFile};
use irfilter::internal::measure::{Correction, Measurement, MicPosition, check_band};
use irfilter::internal::output::{OnExisting, Provenance, check_distinct};
use std::ops::Range;

pub fn run(args: &DesignArgs) -> Result<()> {
    let (curves, to) = match &args.shape {
        FilterShape::Correction(room) => return correct(args, room),
        FilterShape::BassBoost { gain, freq, to } => {
            (vec![Curve::LowShelf { gain_db: *gain, freq_hz: *freq }], to)
        }
        FilterShape::Lowpass(pass) => {
            (vec![Curve::LowPass { freq_hz: pass.freq, order: pass.order }], &pass.to)
        }
        FilterShape::Highpass(pass) => {
            (vec![Curve::HighPass { freq_hz: pass.freq, order: pass.order }], &pass.to)
        }
        FilterShape::Gaussian { sigma, to } => (vec![Curve::Gaussian { sigma_frames: *sigma }], to),
        FilterShape::Curve { points, to } => {
            check_distinct([&to.output], [points])?;
            (load_curves(points, Purpose::Design)?.into_iter().map(Curve::Points).collect(), to)
        }
    };
    if is_wanted(args, &to.output)? {
        let (response, deviation) = design(args).run(&curves)?;
        save(args, &to.output, &response, deviation)?;
    }
    Ok(())
}

fn correct(args: &DesignArgs, room: &CorrectionArgs) -> Result<()> {
    let inputs: Vec<_> =
        room.measured.iter().chain(&room.target).chain(&room.calibration).cloned().collect();
    check_distinct([&room.output], &inputs)?;
    plot::check(room.plot.as_ref(), &[&inputs[..], std::slice::from_ref(&room.output)].concat())?;
    ensure!(
        args.existing.outputs().on_existing != OnExisting::Protect
            || !Measurement::is_saved_at(&room.output),
        "{}: it is a measurement, which would be lost; give it its own --measured and name an output, or use --force",
        room.output.output_name()
    );
    check_band(&room.band, args.rate)?;
    if !is_wanted(args, &room.output)? {
        return Ok(());
    }
    let curves = |place: &Option<Place>, purpose| {
        place.as_ref().map_or(Ok(Vec::new()), |place| load_curves(place, purpose))
    };
    let mut calibrations = curves(&room.calibration, Purpose::Calibration)?;
    ensure!(
        calibrations.len() <= 1,
        "the calibration has a left and a right; keep the microphone's column alone"
    );
    let positions = room.measured.iter().map(|place| MicPosition::load(place, args.rate));
    let correction = Correction {
        positions: positions.collect::<Result<_>>()?,
        targets: curves(&room.target, Purpose::Target)?,
        calibration: calibrations.pop(),
        band_hz: room.band.clone(),
        max_boost_db: room.max_boost,
    };
    let (filter, deviation, predictions) = correction.run(design(args))?;
    save(args, &room.output, &filter, deviation)?;

    for (channel, number) in predictions.iter().zip(1..) {
        let Range { start, end } = channel.evaluated_hz;
        let (before_db, after_db) = (channel.before_db, channel.after_db);
        log::info!(
            "channel {number}, {start:.0} to {end:.0} Hz: {before_db:.1} dB RMS from the target before, {after_db:.1} dB after"
        );
    }
    let remedy = "in another player, lower the preamp by as much";
    note_headroom(&room.output.output_name(), to_db(filter.peak_gain()?), remedy);
    let Some(place) = &room.plot else { return Ok(()) };
    let svg = plot::correction::draw(&predictions)?;
    signals::save(&args.existing.outputs(), place, svg.into(), Provenance::Repeatable)
}

/// Checks the output's name. Returns false if it exists and is to be skipped.
fn is_wanted(args: &DesignArgs, output: &Place) -> Result<bool> {
    TapFile::named_by(output, None).map(|_| !args.existing.outputs().skips(output))
}

fn design(args: &DesignArgs) -> Design {
    Design { rate_hz: args.rate, phase: args.phase, taps: args.taps }
}

fn save(
    args: &DesignArgs,
    output: &Place,
    filter: &ImpulseResponse,
    error: Deviation,
) -> Result<()> {
    let name = output.output_name();
    let bytes = TapFile::named_by(output, None)?.bytes(filter, args.rate, &name)?;
    signals::save(&args.existing.outputs(), output, bytes, Provenance::Repeatable)?;
    let taps = filter.frames();
    if error.db > Deviation::TOLERANCE_DB {
        let remedy = match args.taps {
            Some(_) => "leave out --taps, or raise it",
            None => "make the curve less steep there",
        };
        log::warn!("{taps} taps miss the curve by {error}; {remedy}");
    } else {
        let error_db = error.db.max(0.01);
        log::info!("{name}: {taps} taps at {} Hz, within {error_db:.2} dB of the curve", args.rate);
    }
    Ok(())
}
