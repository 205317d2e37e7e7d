//! Converting taps to minimum phase.

use super::deviation::{AUDIBLE_HZ, Deviation};
use crate::audio::peak;
use crate::impulse::real_dft::RealDft;
use anyhow::Result;

/// A deep null makes the cepstrum long. So ever longer DFTs are tried, from this many times the
/// taps, until the gains are within `AIM_DB`.
const FIRST_OVERSAMPLING: usize = 16;
const AIM_DB: f64 = 0.01;
/// The longest DFT, in times the taps that are kept: few taps cannot hold narrow nulls anyway.
const KEPT_OVERSAMPLING: usize = 512;
const MIN_DFT_LEN: usize = 1 << 17;
const MAX_DFT_LEN: usize = 1 << 23;

/// Minimum-phase taps with the same magnitude response and length as `taps`, of which only
/// `kept_frames` are to be used.
pub fn minimum_phase(taps: &[f64], rate_hz: u32, kept_frames: usize) -> Result<Vec<f64>> {
    // With the peak scaled to one, no square overflows.
    let scale = peak(taps);
    if scale == 0.0 {
        return Ok(taps.to_vec());
    }
    let taps: Vec<_> = taps.iter().map(|tap| tap / scale).collect();
    let last_len = kept_frames.saturating_mul(KEPT_OVERSAMPLING).clamp(MIN_DFT_LEN, MAX_DFT_LEN);
    let first_len = (FIRST_OVERSAMPLING * taps.len()).clamp(MIN_DFT_LEN, last_len);
    let least_len = if last_len < MAX_DFT_LEN { 2 * taps.len() } else { 4 * taps.len() };
    let mut len = first_len.max(least_len).next_power_of_two();
    loop {
        let mut dft = RealDft::new(len)?;
        let wanted = dft.gains(&taps);
        let early = &dft.minimum_phase(&wanted)[..taps.len()];
        let mut deviation = || Deviation::new(&dft.gains(early), &wanted, rate_hz, AUDIBLE_HZ);
        if len >= last_len || deviation().db <= AIM_DB {
            return Ok(early.iter().map(|tap| tap * scale).collect());
        }
        len = (4 * len).min(last_len.next_power_of_two());
    }
}
