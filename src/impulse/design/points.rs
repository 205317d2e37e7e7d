//! Gains at rising frequencies.

use anyhow::{Result, ensure};

/// The limit on a point's level, and on any gain that a file sets.
pub const MAX_GAIN_DB: f64 = 200.0;
const IF_SWAPPED: &str = "give the frequency first, or name the columns Hz and dB";
/// A curve whose median is above this is a measurement in dB SPL: no correction boosts so much.
const LOWEST_MEDIAN_SPL_DB: f64 = 30.0;
/// A curve that peaks above this is a measurement too, as of one driver, whose median is low.
const LOWEST_PEAK_SPL_DB: f64 = 45.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Point {
    pub hz: f64,
    pub db: f64,
    pub line: usize,
}

/// A curve of one or more points, joined by straight lines on a logarithmic frequency axis, and
/// flat beyond its ends.
#[derive(Clone, Debug, PartialEq)]
pub struct Points(Vec<Point>);

impl Points {
    /// Takes points whose frequencies all rise, or all fall.
    pub fn new(mut points: Vec<Point>) -> Result<Self> {
        ensure!(!points.is_empty(), "it holds no points; give rows of Hz and dB");
        if points.is_sorted_by(|a, b| a.hz > b.hz) {
            points.reverse();
        }
        for (index, &Point { hz, db, line }) in points.iter().enumerate() {
            ensure!(hz >= 0.0, "line {line}: {hz} Hz is negative; {IF_SWAPPED}");
            ensure!(
                db.abs() <= MAX_GAIN_DB,
                "line {line}: {db} dB is past the limit of ±{MAX_GAIN_DB} dB; {IF_SWAPPED}"
            );
            ensure!(
                index == 0 || hz > points[index - 1].hz,
                "line {line}: {hz} Hz is out of order; list each frequency once, rising"
            );
        }
        Ok(Self(points))
    }

    /// Refuses more points than any measurement has, before they are all in memory.
    pub(crate) fn check_count(count: usize) -> Result<()> {
        const MAX_POINTS: usize = 1 << 20;
        ensure!(count <= MAX_POINTS, "it is past the limit of {MAX_POINTS} rows; export fewer");
        Ok(())
    }

    pub fn all(&self) -> &[Point] {
        &self.0
    }

    /// The sum in dB of `curves` and `gain_db`. With no curves, it is flat.
    pub(crate) fn sum(curves: &[&Self], gain_db: f64) -> Result<Self> {
        if let [only] = curves {
            let raised = only.0.iter().map(|&point| Point { db: point.db + gain_db, ..point });
            return Self::new(raised.collect());
        }
        let mut points: Vec<_> = curves.iter().flat_map(|curve| curve.0.clone()).collect();
        points.push(Point { hz: 1000.0, db: 0.0, line: 1 });
        points.sort_by(|a, b| a.hz.total_cmp(&b.hz));
        points.dedup_by_key(|point| point.hz);
        for point in &mut points {
            point.db = gain_db + curves.iter().map(|curve| curve.gain_db(point.hz)).sum::<f64>();
        }
        Self::new(points)
    }

    /// The curve's highest level, if its levels show it to be a measurement in dB SPL.
    pub fn sound_level_db(&self) -> Option<f64> {
        let mut levels: Vec<_> = self.0.iter().map(|point| point.db).collect();
        levels.sort_by(f64::total_cmp);
        let (median, highest) = (levels[(levels.len() - 1) / 2], levels[levels.len() - 1]);
        (median > LOWEST_MEDIAN_SPL_DB || highest > LOWEST_PEAK_SPL_DB).then_some(highest)
    }

    pub fn gain_db(&self, hz: f64) -> f64 {
        let above = self.0.partition_point(|point| point.hz < hz);
        let (low, high) = (&self.0[above.saturating_sub(1)], &self.0[above.min(self.0.len() - 1)]);
        let share = match (low.hz, high.hz) {
            (low, high) if low == high => 0.0,
            // Zero has no place on a logarithmic axis.
            (0.0, high) => hz / high,
            (low, high) => (hz / low).ln() / (high / low).ln(),
        };
        low.db + share * (high.db - low.db)
    }
}
