//! How far a filter's gain is from the gain that it should have.

use crate::audio::{from_db, peak, to_db};
use std::fmt;
use std::ops::RangeInclusive;

pub const AUDIBLE_HZ: RangeInclusive<f64> = 20.0..=20_000.0;
/// The floor for both gains, relative to the wanted peak. Differences below it do not count.
const DEPTH_DB: f64 = -60.0;

/// The largest gain error within a band, and its frequency.
#[derive(Clone, Copy, Debug, Default)]
pub struct Deviation {
    pub db: f64,
    pub hz: f64,
}

impl Deviation {
    /// A larger deviation gets a warning.
    pub const TOLERANCE_DB: f64 = 0.1;

    /// Compares two lists of linear gains, evenly spaced from 0 Hz to Nyquist, within `band_hz`.
    pub fn new(actual: &[f64], wanted: &[f64], rate_hz: u32, band_hz: RangeInclusive<f64>) -> Self {
        let last = wanted.len() - 1;
        let bin_hz = f64::from(rate_hz) / 2.0 / last as f64;
        let floor = peak(wanted) * from_db(DEPTH_DB);
        let bin = |hz: f64| ((hz / bin_hz) as usize).min(last);
        let band = bin(*band_hz.start())..=bin(*band_hz.end());
        // A filter that passes nothing in the band is judged on what it does pass.
        let band = if peak(&wanted[band.clone()]) < floor { 0..=last } else { band };
        let (mut worst_ratio, mut worst_bin) = (1.0, *band.start());
        for bin in band {
            let ratio = actual[bin].max(floor) / wanted[bin].max(floor);
            if ratio.max(ratio.recip()) > worst_ratio {
                (worst_ratio, worst_bin) = (ratio.max(ratio.recip()), bin);
            }
        }
        Self { db: to_db(worst_ratio), hz: worst_bin as f64 * bin_hz }
    }

    pub fn max(self, other: Self) -> Self {
        if other.db > self.db { other } else { self }
    }
}

impl fmt::Display for Deviation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2} dB at {:.0} Hz", self.db, self.hz)
    }
}
