//! The check of `--band`, which a sweep and a correction share.

use anyhow::{Result, ensure};
use std::ops::Range;

/// Refuses a band of frequencies that audio at `rate_hz` cannot hold.
pub fn check_band(band_hz: &Range<f64>, rate_hz: u32) -> Result<()> {
    let nyquist_hz = f64::from(rate_hz) / 2.0;
    ensure!(
        band_hz.end <= nyquist_hz,
        "--band ends above the Nyquist frequency, {nyquist_hz} Hz; lower it, or raise --rate"
    );
    Ok(())
}
