//! `design`: making a filter from a shape, a curve or a room's measurements.

use crate::args::{CorrectionArgs, DesignArgs, FilterShape};
use crate::terminal::note_headroom;
use crate::{plot, signals};
use anyhow::{Result, ensure};
use irfilter::internal::audio::{Place, to_db};
use irfilter::internal::formats::{Purpose, load_curves};
use irfilter::internal::impulse::{Curve, Design, Deviation, ImpulseResponse, TapFile};
use irfilter::internal::measure::{
    ChannelCorrection, Correction, Measurement, MicPosition, PredictedResponse, check_band,
};
use irfilter::internal::output::{Making, OnExisting, check_distinct};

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
            (load_points(points)?, to)
        }
    };
    if is_wanted(args, &to.output)? {
        let (response, deviation) = design(args).run(&curves)?;
        save(args, &to.output, &response, deviation)?;
    }
    Ok(())
}

fn load_points(place: &Place) -> Result<Vec<Curve>> {
    Ok(load_curves(place, Purpose::Design)?.into_iter().map(Curve::Points).collect())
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
    let correction = Correction {
        positions: room
            .measured
            .iter()
            .map(|place| MicPosition::load(place, args.rate))
            .collect::<Result<_>>()?,
        targets: curves(&room.target, Purpose::Target)?,
        calibration: calibrations.pop(),
        band_hz: room.band.clone(),
        max_boost_db: room.max_boost,
    };
    let channels = correction.plan()?;
    let curves = channels.iter().map(ChannelCorrection::curve).collect::<Result<Vec<_>>>()?;
    let (mut response, deviation) = design(args).run(&curves)?;
    correction.limit(&mut response)?;
    save(args, &room.output, &response, deviation)?;

    let predictions = ChannelCorrection::predictions(&channels, &response, args.rate)?;
    for (PredictedResponse { evaluated_hz, before_db, after_db, .. }, number) in
        predictions.iter().zip(1..)
    {
        log::info!(
            "channel {number}, {:.0} to {:.0} Hz: {before_db:.1} dB RMS from the target before, {after_db:.1} dB after",
            evaluated_hz.start,
            evaluated_hz.end
        );
    }
    let name = room.output.output_name();
    let boost_db = to_db(response.peak_gain()?);
    note_headroom(&name, boost_db, "in another player, lower the preamp by as much");
    room.plot.as_ref().map_or(Ok(()), |place| {
        signals::save(
            &args.existing.outputs(),
            place,
            plot::correction::draw(&predictions)?.into(),
            Making::Repeatable,
        )
    })
}

fn is_wanted(args: &DesignArgs, output: &Place) -> Result<bool> {
    tap_file(output).map(|_| !args.existing.outputs().skips(output))
}

fn tap_file(output: &Place) -> Result<TapFile> {
    TapFile::named_by(output, None)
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
    let bytes = tap_file(output)?.bytes(filter, args.rate, &name)?;
    signals::save(&args.existing.outputs(), output, bytes, Making::Repeatable)?;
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
