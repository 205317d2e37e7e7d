//! Planning the cuts and boosts of a room correction, and predicting the result.

use super::magnitude::{MagnitudeResponse, power_mean};
use super::position::MicPosition;
use crate::audio::{ease, from_db, rms, to_db};
use crate::impulse::{Design, Deviation, ImpulseResponse, Points};
use anyhow::{Result, ensure};
use std::ops::Range;

/// The band in which the target's level is matched to the room's.
const MIDRANGE_HZ: Range<f64> = 200.0..2000.0;
const AUDIBLE_HZ: Range<f64> = 20.0..20_000.0;
/// A speaker with this much less in the midrange than at its loudest is a subwoofer.
const NO_MIDRANGE_DB: f64 = 24.0;
/// A speaker's range ends where it stays this far under the target, or under 0 dB if that is lower.
const ROLL_OFF_DB: f64 = 3.0;
/// Boost fades in over this many octaves from each end of the speaker's range.
const ROLL_IN_OCTAVES: f64 = 1.0 / 3.0;
const BROAD_SMOOTHING_OCTAVES: f64 = 2.0 / 3.0;
/// Over this range of depths below the surrounding level, a dip counts more and more as a null, and
/// its boost fades to nothing.
const NULL_DB: Range<f64> = 6.0..12.0;
const DISPLAY_SMOOTHING_OCTAVES: f64 = 1.0 / 6.0;

/// What a room correction is made from: the measurements, the target and the limits.
pub struct Correction {
    pub positions: Vec<MicPosition>,
    /// One target curve for all channels, or one for each. Empty for a flat target.
    pub targets: Vec<Points>,
    /// The microphone's own response.
    pub calibration: Option<Points>,
    pub band_hz: Range<f64>,
    pub max_boost_db: f64,
}

/// One channel's measured response and its target, and the gain that is to correct it.
struct ChannelPlan {
    measured: MagnitudeResponse,
    target: MagnitudeResponse,
    gain: MagnitudeResponse,
    measured_hz: Range<f64>,
    evaluated_hz: Range<f64>,
}

/// One channel before and after its filter, with its midrange at 0 dB. The room's curves are smoothed
/// by a sixth of an octave.
pub struct PredictedResponse {
    pub measured: MagnitudeResponse,
    pub target: MagnitudeResponse,
    pub filter: MagnitudeResponse,
    pub predicted: MagnitudeResponse,
    pub measured_hz: Range<f64>,
    /// The part of the corrected band that the speaker reproduces, over which the error is judged.
    pub evaluated_hz: Range<f64>,
    /// The RMS error against the target over `evaluated_hz`, without the filter.
    pub before_db: f64,
    /// The RMS error against the target over `evaluated_hz`, with the filter.
    pub after_db: f64,
}

impl Correction {
    /// The filter, its deviation from the planned curves, and what it does to each channel.
    pub fn run(
        &self,
        design: Design,
    ) -> Result<(ImpulseResponse, Deviation, Vec<PredictedResponse>)> {
        let plans = self.plan()?;
        let curves = plans.iter().map(|plan| plan.gain.to_curve());
        let (mut filter, deviation) = design.run(&curves.collect::<Result<Vec<_>>>()?)?;
        // Ripple may carry it over the limit. The 0.002 dB allows for a peak between two points.
        let excess_db = to_db(filter.peak_gain()?) + 0.002 - self.max_boost_db;
        filter.amplify(from_db(-excess_db.max(0.0)));
        let actual = MagnitudeResponse::of_taps(&filter, design.rate_hz)?;
        let predictions = plans.into_iter().zip(actual).map(|(plan, actual)| plan.predict(actual));
        Ok((filter, deviation, predictions.collect()))
    }

    fn plan(&self) -> Result<Vec<ChannelPlan>> {
        let first = &self.positions[0];
        let count = first.channels.len();
        let Range { start: low_hz, end: high_hz } = self.band_hz;
        let mut measured_hz = first.measured_hz.clone();
        for MicPosition { name, channels, measured_hz: own_hz } in &self.positions {
            ensure!(
                channels.len() == count,
                "{name} has {}-channel data and {} {count}-channel; each --measured is one position, with all of its speakers",
                channels.len(),
                first.name
            );
            measured_hz = overlap(&measured_hz, own_hz);
            ensure!(
                !overlap(&measured_hz, &self.band_hz).is_empty(),
                "{name} has nothing between {low_hz} and {high_hz} Hz; give a --band that it covers"
            );
        }
        ensure!(
            self.targets.len() <= 1 || self.targets.len() == count,
            "the target has {} channels and the measurement {count}; keep one column of the target",
            self.targets.len()
        );
        Ok((0..count).map(|channel| self.plan_channel(channel, &measured_hz)).collect())
    }

    fn plan_channel(&self, channel: usize, measured_hz: &Range<f64>) -> ChannelPlan {
        let db_of = |curve: Option<&Points>, hz| curve.map_or(0.0, |curve| curve.gain_db(hz));
        let calibrated = |position: &MicPosition| {
            MagnitudeResponse::new(|hz| {
                position.channels[channel].db(hz) - db_of(self.calibration.as_ref(), hz)
            })
        };
        let band_hz = overlap(measured_hz, &self.band_hz);
        let midrange_hz = midrange(&calibrated(&self.positions[0]), measured_hz, &band_hz);
        // Each position is brought to 0 dB, so that a nearer or louder one weighs no more.
        let centred = |levels: MagnitudeResponse| {
            let level_db = levels.smoothed(|_| DISPLAY_SMOOTHING_OCTAVES).median_db(&midrange_hz);
            MagnitudeResponse::new(|hz| levels.db(hz) - level_db)
        };
        let positions: Vec<_> = self.positions.iter().map(calibrated).map(centred).collect();
        let measured = centred(MagnitudeResponse::new(|hz| {
            power_mean(positions.iter().map(|levels| (1.0, levels.db(hz))))
        }));
        let wanted = self.targets.get(channel).or(self.targets.first());
        let shown = measured.smoothed(|_| DISPLAY_SMOOTHING_OCTAVES);
        let offset_db =
            MagnitudeResponse::new(|hz| shown.db(hz) - db_of(wanted, hz)).median_db(&midrange_hz);
        let target = MagnitudeResponse::new(|hz| db_of(wanted, hz) + offset_db);

        // Bass modes are narrow and the same for every seat. Higher up, only the broad shape is.
        let fine = measured.smoothed(|hz| (hz / 100.0).sqrt().clamp(1.0, 4.0) / 12.0);
        let broad_deficit = broad_deficit(&fine, &target);
        let range_hz = speaker_range(&measured, &target, measured_hz);
        let gain = MagnitudeResponse::new(|hz| {
            let inside_octaves = (hz / range_hz.start).min(range_hz.end / hz).log2();
            let most_db = broad_deficit.db(hz).min(self.max_boost_db)
                * ease(inside_octaves / ROLL_IN_OCTAVES);
            let outside_octaves = (band_hz.start / hz).max(hz / band_hz.end).log2();
            (target.db(hz) - fine.db(hz)).min(most_db) * ease(1.0 - outside_octaves)
        });
        let playable_hz = overlap(&band_hz, &range_hz);
        let shown_hz = AUDIBLE_HZ.start.min(band_hz.start)..AUDIBLE_HZ.end.max(band_hz.end);
        ChannelPlan {
            measured,
            target,
            // Corners in the curve would ring.
            gain: gain.smoothed(|_| 1.0 / 32.0),
            measured_hz: overlap(measured_hz, &shown_hz),
            evaluated_hz: if playable_hz.is_empty() { band_hz } else { playable_hz },
        }
    }
}

impl ChannelPlan {
    /// `filter` is the response of the taps that were designed for it.
    fn predict(self, filter: MagnitudeResponse) -> PredictedResponse {
        let predicted = MagnitudeResponse::new(|hz| self.measured.db(hz) + filter.db(hz));
        let [measured, predicted] = [&self.measured, &predicted]
            .map(|levels| levels.smoothed(|_| DISPLAY_SMOOTHING_OCTAVES));
        let rms_error_db = |levels: &MagnitudeResponse| {
            let errors_db: Vec<_> =
                levels.over(&self.evaluated_hz).map(|(hz, db)| db - self.target.db(hz)).collect();
            rms(&errors_db)
        };
        PredictedResponse {
            before_db: rms_error_db(&measured),
            after_db: rms_error_db(&predicted),
            measured,
            target: self.target,
            filter,
            predicted,
            measured_hz: self.measured_hz,
            evaluated_hz: self.evaluated_hz,
        }
    }
}

/// The most boost at each frequency: how far the room is broadly under the target once its peaks
/// are cut. It is zero near a null, where more power would only cancel too.
fn broad_deficit(fine: &MagnitudeResponse, target: &MagnitudeResponse) -> MagnitudeResponse {
    let broad = MagnitudeResponse::new(|hz| (fine.db(hz) - target.db(hz)).min(0.0))
        .smoothed(|_| BROAD_SMOOTHING_OCTAVES);
    MagnitudeResponse::new(|hz| {
        let reach = (BROAD_SMOOTHING_OCTAVES / 2.0).exp2();
        let nearby_hz = hz / reach..hz * reach;
        let depths = fine.over(&nearby_hz).map(|(hz, db)| target.db(hz) + broad.db(hz) - db);
        let into_null =
            (depths.fold(0.0, f64::max) - NULL_DB.start) / (NULL_DB.end - NULL_DB.start);
        -broad.db(hz) * ease(1.0 - into_null)
    })
}

/// The frequencies at which the target's level is matched to the room's. For a subwoofer, or a
/// measurement of the bass alone, they are the loud part of the band.
fn midrange(
    measured: &MagnitudeResponse,
    measured_hz: &Range<f64>,
    band_hz: &Range<f64>,
) -> Range<f64> {
    let usual = overlap(&MIDRANGE_HZ, measured_hz);
    let broad = measured.smoothed(|_| 1.0);
    let top_db = broad.over(band_hz).map(|(_, db)| db).fold(f64::MIN, f64::max);
    if usual.end > 2.0 * usual.start && broad.median_db(&usual) > top_db - NO_MIDRANGE_DB {
        return usual;
    }
    span(broad.over(band_hz).filter(|&(_, db)| db > top_db - 6.0)).unwrap_or(band_hz.clone())
}

/// The frequencies between the speaker's roll-offs. A target that asks for more bass than midrange
/// does not shorten the range.
fn speaker_range(
    measured: &MagnitudeResponse,
    target: &MagnitudeResponse,
    measured_hz: &Range<f64>,
) -> Range<f64> {
    let smooth = measured.smoothed(|_| 1.0 / 3.0);
    let reached = |&(hz, db): &(f64, f64)| db >= target.db(hz).min(0.0) - ROLL_OFF_DB;
    span(smooth.over(measured_hz).filter(reached)).unwrap_or(measured_hz.clone())
}

fn span(mut points: impl DoubleEndedIterator<Item = (f64, f64)>) -> Option<Range<f64>> {
    Some(points.next()?.0..points.next_back()?.0)
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> Range<f64> {
    a.start.max(b.start)..a.end.min(b.end)
}
