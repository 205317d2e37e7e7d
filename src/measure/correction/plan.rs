//! What to cut and what to boost, and what that does for the room.

use super::levels::{Levels, power_mean};
use super::position::MicPosition;
use crate::audio::{ease, from_db, rms, to_db};
use crate::impulse::{Curve, ImpulseResponse, Points};
use anyhow::{Result, ensure};
use std::ops::Range;

/// Where the target's level is matched to the room's.
const MIDRANGE_HZ: Range<f64> = 200.0..2000.0;
const AUDIBLE_HZ: Range<f64> = 20.0..20_000.0;
/// A speaker with this much less in the midrange than at its loudest is a subwoofer.
const NO_MIDRANGE_DB: f64 = 24.0;
/// A speaker's range ends where it stays this far under its level.
const ROLL_OFF_DB: f64 = 3.0;
/// Boost sets in over this far inside that range.
const ROLL_IN_OCTAVES: f64 = 1.0 / 3.0;
const BROAD_OCTAVES: f64 = 2.0 / 3.0;
/// From a dip to a null, in depth under the broad level around it.
const NULL_DB: Range<f64> = 6.0..12.0;
const SHOWN_OCTAVES: f64 = 1.0 / 6.0;

pub struct Correction {
    pub positions: Vec<MicPosition>,
    /// One for all channels, or one for each. Empty for a flat target.
    pub targets: Vec<Points>,
    /// The microphone's own response.
    pub calibration: Option<Points>,
    pub band_hz: Range<f64>,
    pub max_boost_db: f64,
}

/// One channel's room, with its midrange at 0 dB, and the plan for it.
pub struct Channel {
    measured: Levels,
    target: Levels,
    gain: Levels,
    known_hz: Range<f64>,
    /// The part of the band that the speaker reaches.
    judged_hz: Range<f64>,
}

/// Smoothed as the ear and the next seat would have it.
pub struct Outcome {
    pub measured: Levels,
    pub target: Levels,
    pub filter: Levels,
    pub predicted: Levels,
    pub known_hz: Range<f64>,
    pub judged_hz: Range<f64>,
    /// The RMS distances from the target over `judged_hz`.
    pub before_db: f64,
    pub after_db: f64,
}

impl Correction {
    pub fn plan(&self) -> Result<Vec<Channel>> {
        let first = &self.positions[0];
        let (count, mut known_hz) = (first.channels.len(), first.known_hz.clone());
        for position in &self.positions {
            ensure!(
                position.channels.len() == count,
                "{} has {}-channel data and {} {count}-channel; each --measured is one position, with all of its speakers",
                position.name,
                position.channels.len(),
                first.name
            );
            known_hz = overlap(&known_hz, &position.known_hz);
            ensure!(
                !overlap(&known_hz, &self.band_hz).is_empty(),
                "{} has nothing between {} and {} Hz; give a --band that it covers",
                position.name,
                self.band_hz.start,
                self.band_hz.end
            );
        }
        ensure!(
            self.targets.len() <= 1 || self.targets.len() == count,
            "the target has {} channels and the measurement {count}; keep one column of the target",
            self.targets.len()
        );
        Ok((0..count).map(|channel| self.plan_channel(channel, &known_hz)).collect())
    }

    fn plan_channel(&self, channel: usize, known_hz: &Range<f64>) -> Channel {
        let db_of = |curve: Option<&Points>, hz| curve.map_or(0.0, |curve| curve.gain_db(hz));
        let calibrated = |position: &MicPosition| {
            Levels::new(|hz| {
                position.channels[channel].db(hz) - db_of(self.calibration.as_ref(), hz)
            })
        };
        let band_hz = overlap(known_hz, &self.band_hz);
        let midrange_hz = midrange(&calibrated(&self.positions[0]), known_hz, &band_hz);
        // Positions count alike, though one was nearer or measured louder.
        let centred = |levels: Levels| {
            let level_db = levels.smoothed(|_| SHOWN_OCTAVES).median_db(&midrange_hz);
            Levels::new(|hz| levels.db(hz) - level_db)
        };
        let positions: Vec<_> = self.positions.iter().map(calibrated).map(centred).collect();
        let measured = centred(Levels::new(|hz| {
            power_mean(positions.iter().map(|levels| (1.0, levels.db(hz))))
        }));
        let wanted = self.targets.get(channel).or(self.targets.first());
        let shown = measured.smoothed(|_| SHOWN_OCTAVES);
        let offset_db = Levels::new(|hz| shown.db(hz) - db_of(wanted, hz)).median_db(&midrange_hz);
        let target = Levels::new(|hz| db_of(wanted, hz) + offset_db);

        // Bass modes are narrow and the same for every seat. Higher up, only the broad shape is.
        let fine = measured.smoothed(|hz| (hz / 100.0).sqrt().clamp(1.0, 4.0) / 12.0);
        let lack = lack(&fine, &target);
        let range_hz = speaker_range(&measured, &target, known_hz);
        let gain = Levels::new(|hz| {
            let inside_octaves = (hz / range_hz.start).min(range_hz.end / hz).log2();
            let most_db =
                lack.db(hz).min(self.max_boost_db) * ease(inside_octaves / ROLL_IN_OCTAVES);
            let outside_octaves = (band_hz.start / hz).max(hz / band_hz.end).log2();
            (target.db(hz) - fine.db(hz)).min(most_db) * ease(1.0 - outside_octaves)
        });
        let judged_hz = Some(overlap(&band_hz, &range_hz)).filter(|judged| !judged.is_empty());
        Channel {
            measured,
            target,
            // Corners in the curve would ring.
            gain: gain.smoothed(|_| 1.0 / 32.0),
            known_hz: overlap(
                known_hz,
                &(AUDIBLE_HZ.start.min(band_hz.start)..AUDIBLE_HZ.end.max(band_hz.end)),
            ),
            judged_hz: judged_hz.unwrap_or(band_hz),
        }
    }

    /// Lowers a filter whose ripple has carried it over the limit.
    pub fn limit(&self, filter: &mut ImpulseResponse) -> Result<()> {
        // The margin covers what lies between the frequencies that are looked at.
        let excess_db = to_db(filter.peak_gain()?) + 0.002 - self.max_boost_db;
        let factor = from_db(-excess_db.max(0.0));
        filter.channels.iter_mut().flatten().for_each(|tap| *tap *= factor);
        Ok(())
    }
}

impl Channel {
    pub fn curve(&self) -> Result<Curve> {
        self.gain.to_points().map(Curve::Points)
    }

    /// What the taps that were designed for the `channels` will do.
    pub fn outcomes(
        channels: &[Self],
        filter: &ImpulseResponse,
        rate_hz: u32,
    ) -> Result<Vec<Outcome>> {
        let filters = filter.spectra()?.map(|spectrum| Levels::of_spectrum(&spectrum, rate_hz));
        Ok(channels.iter().zip(filters).map(|(channel, filter)| channel.outcome(filter)).collect())
    }

    fn outcome(&self, filter: Levels) -> Outcome {
        let predicted = Levels::new(|hz| self.measured.db(hz) + filter.db(hz));
        let [measured, predicted] =
            [&self.measured, &predicted].map(|levels| levels.smoothed(|_| SHOWN_OCTAVES));
        let distance_db = |levels: &Levels| {
            let misses: Vec<_> =
                levels.over(&self.judged_hz).map(|(hz, db)| db - self.target.db(hz)).collect();
            rms(&misses)
        };
        Outcome {
            before_db: distance_db(&measured),
            after_db: distance_db(&predicted),
            measured,
            target: self.target.clone(),
            filter,
            predicted,
            known_hz: self.known_hz.clone(),
            judged_hz: self.judged_hz.clone(),
        }
    }
}

/// How far the room is broadly under the target once its peaks are cut. Near a null it is nothing,
/// as more power would only cancel too.
fn lack(fine: &Levels, target: &Levels) -> Levels {
    let broad =
        Levels::new(|hz| (fine.db(hz) - target.db(hz)).min(0.0)).smoothed(|_| BROAD_OCTAVES);
    Levels::new(|hz| {
        let reach = (BROAD_OCTAVES / 2.0).exp2();
        let nearby_hz = hz / reach..hz * reach;
        let depths = fine.over(&nearby_hz).map(|(hz, db)| target.db(hz) + broad.db(hz) - db);
        let into_null =
            (depths.fold(0.0, f64::max) - NULL_DB.start) / (NULL_DB.end - NULL_DB.start);
        -broad.db(hz) * ease(1.0 - into_null)
    })
}

/// For a subwoofer, or a measurement of the bass alone, it is the loud part of the band.
fn midrange(measured: &Levels, known_hz: &Range<f64>, band_hz: &Range<f64>) -> Range<f64> {
    let (usual, broad) = (overlap(&MIDRANGE_HZ, known_hz), measured.smoothed(|_| 1.0));
    let top_db = broad.over(band_hz).map(|(_, db)| db).fold(f64::MIN, f64::max);
    if usual.end > 2.0 * usual.start && broad.median_db(&usual) > top_db - NO_MIDRANGE_DB {
        return usual;
    }
    span(broad.over(band_hz).filter(|&(_, db)| db > top_db - 6.0)).unwrap_or(band_hz.clone())
}

/// A target that asks for more bass than midrange does not shorten the range.
fn speaker_range(measured: &Levels, target: &Levels, known_hz: &Range<f64>) -> Range<f64> {
    let smooth = measured.smoothed(|_| 1.0 / 3.0);
    let reached = |&(hz, db): &(f64, f64)| db >= target.db(hz).min(0.0) - ROLL_OFF_DB;
    span(smooth.over(known_hz).filter(reached)).unwrap_or(known_hz.clone())
}

fn span(mut points: impl DoubleEndedIterator<Item = (f64, f64)>) -> Option<Range<f64>> {
    Some(points.next()?.0..points.next_back()?.0)
}

fn overlap(a: &Range<f64>, b: &Range<f64>) -> Range<f64> {
    a.start.max(b.start)..a.end.min(b.end)
}
