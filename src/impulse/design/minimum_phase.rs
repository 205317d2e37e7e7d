//! The filter that has given gains and comes as early as it can.

use super::miss::{AUDIBLE_HZ, Miss, gains};
use crate::audio::{from_db, peak};
use crate::fft::Dft;
use crate::impulse::response::check_memory;
use anyhow::Result;
use num_complex::Complex64;

/// The logarithm needs a floor under a curve that falls to nothing.
const FLOOR_DB: f64 = -140.0;
/// A deep null makes the cepstrum long, so the transform is this many times as long as the taps, as
/// far as these lengths allow.
const OVERSAMPLING: usize = 128;
const USUAL_DFT_LENS: (usize, usize) = (1 << 18, 1 << 23);

/// Completes the spectrum of a real signal from its bins up to Nyquist.
pub fn mirror(half: &mut Vec<Complex64>) {
    let upper: Vec<_> = half[1..half.len() - 1].iter().rev().map(Complex64::conj).collect();
    half.extend(upper);
}

/// The bins up to Nyquist. A minimum-phase filter's logarithm is causal too. So fold the cepstrum onto positive time.
pub fn spectrum(gains: &[f64], dft: &mut Dft<f64>) -> Vec<Complex64> {
    let floor = peak(gains) * from_db(FLOOR_DB);
    let mut values: Vec<_> = gains
        .iter()
        .map(|gain| Complex64::from((gain * gain + floor * floor).ln() / 2.0))
        .collect();
    mirror(&mut values);
    dft.inverse(&mut values);
    let middle = values.len() / 2;
    values[1..middle].iter_mut().for_each(|value| *value *= 2.0);
    values[middle + 1..].fill(Complex64::ZERO);
    dft.forward(&mut values);
    values[..=middle].iter().map(|value| value.exp()).collect()
}

/// The taps with the same gains as these. They are as many, or more where that keeps them within
/// `tolerance_db`.
pub fn of_taps(taps: &[f64], rate_hz: u32, tolerance_db: f64) -> Result<Vec<f64>> {
    let usual = (OVERSAMPLING * taps.len()).clamp(USUAL_DFT_LENS.0, USUAL_DFT_LENS.1);
    let len = usual.max(4 * taps.len()).next_power_of_two();
    check_memory((5 * len * size_of::<Complex64>()) as u64)?;
    let (mut dft, scale) = (Dft::new(len), peak(taps));
    if scale == 0.0 {
        return Ok(taps.to_vec());
    }
    // At the size of one, no square overflows.
    let wanted = gains(&taps.iter().map(|tap| tap / scale).collect::<Vec<_>>(), &mut dft, len);
    let mut values = spectrum(&wanted, &mut dft);
    mirror(&mut values);
    dft.inverse(&mut values);
    let ideal: Vec<_> = values.into_iter().map(|value| value.re).collect();
    let mut count = taps.len();
    while 4 * count <= len
        && Miss::between(&gains(&ideal[..count], &mut dft, len), &wanted, rate_hz, AUDIBLE_HZ).db
            > tolerance_db
    {
        count *= 2;
    }
    Ok(ideal[..count].iter().map(|tap| tap * scale).collect())
}
