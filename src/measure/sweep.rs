//! The exponential sweep, which spends the same time in every octave.

use crate::audio::{Time, ease, from_db};
use anyhow::{Result, ensure};
use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

const SECONDS: RangeInclusive<f64> = 0.1..=120.0;
/// The longest sweep: half the limit of a recording, which must also hold the delay and decay.
const MAX_FRAMES: usize = 1 << 23;
/// The shares of the sweep that fade in and out. The fade-out is brief, as it costs treble.
const FADE_IN_SHARE: f64 = 0.01;
const FADE_OUT_SHARE: f64 = 0.004;
const MIN_FADE_SECONDS: f64 = 0.002;
/// Where a sweep starts by default. The band's edge rings, so it lies well below what can be heard.
const LOWEST_HZ: f64 = 10.0;

/// The settings of an exponential sine sweep.
#[derive(Clone, Debug)]
pub struct Sweep {
    pub length: Time,
    /// The level of the sweep's peaks, in dBFS.
    pub level_db: f64,
    /// The frequencies to sweep, or `None` for 10 Hz to the Nyquist frequency.
    pub band_hz: Option<Range<f64>>,
}

impl Sweep {
    pub fn samples(&self, rate_hz: u32) -> Result<Vec<f64>> {
        let rate = f64::from(rate_hz);
        let frames = self.length.frames(rate_hz);
        let seconds = frames as f64 / rate;
        let longest = SECONDS.end().min((MAX_FRAMES as f64 / rate).floor());
        ensure!(
            (*SECONDS.start()..=longest).contains(&seconds),
            "a sweep of {} is past its limits, {} to {longest} s; give --length a time such as 6s",
            self.length,
            SECONDS.start()
        );
        let band = self.band_hz.clone().unwrap_or(LOWEST_HZ..rate / 2.0);
        check_band(&band, rate_hz)?;

        let growth_seconds = seconds / (band.end / band.start).ln();
        let amplitude = from_db(self.level_db);
        let fade = |frames_in: usize, share: f64| {
            let fade_frames = (share * seconds).max(MIN_FADE_SECONDS) * rate;
            ease(frames_in as f64 / fade_frames)
        };
        let sample = |frame: usize| {
            let cycles =
                band.start * growth_seconds * (frame as f64 / rate / growth_seconds).exp_m1();
            let envelope = fade(frame, FADE_IN_SHARE) * fade(frames - 1 - frame, FADE_OUT_SHARE);
            // Round to f32, as files and devices do, so that deconvolution divides by what played.
            f64::from((amplitude * envelope * (TAU * cycles).sin()) as f32)
        };
        Ok((0..frames).map(sample).collect())
    }
}

/// Refuses a `--band`, of a sweep or a correction, that audio at `rate_hz` cannot hold.
pub fn check_band(band_hz: &Range<f64>, rate_hz: u32) -> Result<()> {
    let nyquist_hz = f64::from(rate_hz) / 2.0;
    ensure!(
        band_hz.end <= nyquist_hz,
        "--band ends above the Nyquist frequency, {nyquist_hz} Hz; lower it, or raise --rate"
    );
    Ok(())
}
