//! Minimum-phase filters for a given magnitude response, by the real cepstrum.

use super::miss::{AUDIBLE_HZ, Miss, gains};
use crate::audio::{from_db, peak};
use crate::fft::Dft;
use crate::impulse::response::check_memory;
use anyhow::Result;
use num_complex::Complex64;
use std::ops::RangeInclusive;

/// The logarithm needs a floor under a curve that falls to nothing.
const FLOOR_DB: f64 = -140.0;
/// A deep null makes the cepstrum long. So ever longer DFTs are tried, from this many times the
/// taps, until the gains are within `AIM_DB` or the length reaches the end of `DFT_LENS`, or
/// `KEPT_OVERSAMPLING` times the taps that are kept.
const FIRST_OVERSAMPLING: usize = 16;
const KEPT_OVERSAMPLING: usize = 512;
const AIM_DB: f64 = 0.01;
const DFT_LENS: RangeInclusive<usize> = 1 << 17..=1 << 23;

/// Completes the spectrum of a real signal from its bins up to Nyquist.
pub fn mirror(half: &mut Vec<Complex64>) {
    let upper: Vec<_> = half[1..half.len() - 1].iter().rev().map(Complex64::conj).collect();
    half.extend(upper);
}

/// The minimum-phase spectrum with these `gains`, up to Nyquist. Its logarithm is causal too, so
/// the cepstrum is folded onto positive time.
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

/// Minimum-phase taps with the same magnitude response and length as `taps`, of which only
/// `kept_frames` are to be used.
pub fn of_taps(taps: &[f64], rate_hz: u32, kept_frames: usize) -> Result<Vec<f64>> {
    // With the peak scaled to one, no square overflows.
    let scale = peak(taps);
    if scale == 0.0 {
        return Ok(taps.to_vec());
    }
    let taps: Vec<_> = taps.iter().map(|tap| tap / scale).collect();
    // A short start cannot hold the narrow nulls that take a long DFT.
    let last_len =
        (kept_frames.saturating_mul(KEPT_OVERSAMPLING)).clamp(*DFT_LENS.start(), *DFT_LENS.end());
    let first_len = (FIRST_OVERSAMPLING * taps.len()).clamp(*DFT_LENS.start(), last_len);
    let least_len = if last_len < *DFT_LENS.end() { 2 * taps.len() } else { 4 * taps.len() };
    let mut len = first_len.max(least_len).next_power_of_two();
    loop {
        check_memory((5 * len * size_of::<Complex64>()) as u64)?;
        let mut dft = Dft::new(len);
        let wanted = gains(&taps, &mut dft, len);
        let mut values = spectrum(&wanted, &mut dft);
        mirror(&mut values);
        dft.inverse(&mut values);
        let early: Vec<_> = values.into_iter().take(taps.len()).map(|value| value.re).collect();
        let mut miss =
            || Miss::between(&gains(&early, &mut dft, len), &wanted, rate_hz, AUDIBLE_HZ);
        if len >= last_len || miss().db <= AIM_DB {
            return Ok(early.iter().map(|tap| tap * scale).collect());
        }
        len = (4 * len).min(last_len.next_power_of_two());
    }
}
