//! How far a filter's gain is from the gain that it should have.

use crate::audio::{from_db, peak, to_db};
use crate::fft::Dft;
use num_complex::Complex64;
use std::ops::RangeInclusive;

pub const AUDIBLE_HZ: RangeInclusive<f64> = 20.0..=20_000.0;
/// The floor for both gains, relative to the wanted peak. Differences below it do not count.
const DEPTH_DB: f64 = -60.0;

/// The largest gain error within a band, and its frequency.
#[derive(Clone, Copy, Debug, Default)]
pub struct Miss {
    pub db: f64,
    pub hz: f64,
}

/// The linear gains of `taps` from 0 Hz to Nyquist, at the bins of a DFT of `len` points.
pub fn gains(taps: &[f64], dft: &mut Dft<f64>, len: usize) -> Vec<f64> {
    let mut spectrum = vec![Complex64::ZERO; len];
    spectrum.iter_mut().zip(taps).for_each(|(value, &tap)| value.re = tap);
    dft.forward(&mut spectrum);
    spectrum[..=len / 2].iter().map(|value| value.norm_sqr().sqrt()).collect()
}

impl Miss {
    /// Compares two lists of linear gains, evenly spaced from 0 Hz to Nyquist, within `band_hz`.
    pub fn between(
        actual: &[f64],
        wanted: &[f64],
        rate_hz: u32,
        band_hz: RangeInclusive<f64>,
    ) -> Self {
        let last = wanted.len() - 1;
        let (bin_hz, depth) =
            (f64::from(rate_hz) / 2.0 / last as f64, peak(wanted) * from_db(DEPTH_DB));
        let bin = |hz: f64| ((hz / bin_hz) as usize).min(last);
        let band = bin(*band_hz.start())..=bin(*band_hz.end());
        // A filter that passes nothing in the band is judged on what it does pass.
        let band =
            if wanted[band.clone()].iter().all(|&gain| gain < depth) { 0..=last } else { band };
        let ratios = band.clone().map(|bin| {
            let ratio = actual[bin].max(depth) / wanted[bin].max(depth);
            (ratio.max(ratio.recip()), bin)
        });
        let (ratio, bin) = ratios
            .fold((1.0, *band.start()), |worst, next| if next.0 > worst.0 { next } else { worst });
        Self { db: to_db(ratio), hz: bin as f64 * bin_hz }
    }

    pub fn max(self, other: Self) -> Self {
        if other.db > self.db { other } else { self }
    }
}
