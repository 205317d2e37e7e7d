//! Finding clipping in a recording: by its flat tops, or where those are gone, by its harmonics.

use super::inverse_filter::InverseFilter;
use crate::audio::{energy, peak, rms};

const NEAR_FULL_SCALE: f64 = 0.98;
/// Under this peak, the rounding of a 16-bit file looks like flat tops.
const MIN_PEAK: f64 = 0.02;
const MIN_FLAT_SAMPLES: usize = 8;
/// The most harmonic distortion that passes. A speaker at a sensible level has a few percent, and a
/// sine that is clipped by 3 dB has 13%.
const MAX_DISTORTION: f64 = 0.09;
const BLOCKS_PER_SWEEP: f64 = 200.0;
const MIN_BLOCK_SECONDS: f64 = 0.02;
/// Distortion must show in this many blocks, as a click can fill two.
const MIN_DISTORTED_BLOCKS: usize = 3;
/// Harmonics are what comes before the peak by this share of the sweep, and by no less than this
/// time, as in a hall the peak may be a late reflection.
const HARMONICS_SHARE: f64 = 0.06;
const HARMONICS_SECONDS: f64 = 0.12;

/// The warning for a `recording` that is clipped. `before_peak` is the deconvolved take up to the
/// direct sound, and `tail_frames` what the recording has after the sweep.
pub fn warning(
    recording: &[f64],
    before_peak: &[f64],
    tail_frames: usize,
    inverse: &mut InverseFilter,
) -> Option<String> {
    let InverseFilter { sweep_frames, rate_hz, .. } = *inverse;
    let sign = if let Some(samples) = clipped_samples(recording, sweep_frames as usize) {
        let percent = 100.0 * samples as f64 / sweep_frames;
        format!("it is clipped in {samples} samples ({percent:.2}% of the sweep)")
    } else {
        let margin = (HARMONICS_SHARE * sweep_frames).max(HARMONICS_SECONDS * rate_hz) as usize;
        let harmonics =
            inverse.predict(&before_peak[..before_peak.len().saturating_sub(margin)], 0);
        let noise_rms = rms(&recording[recording.len().saturating_sub(tail_frames / 4)..]);
        let block = (sweep_frames / BLOCKS_PER_SWEEP).max(MIN_BLOCK_SECONDS * rate_hz) as usize;
        let percent = 100.0 * distortion(recording, &harmonics, noise_rms, block)?;
        format!(
            "it has {percent:.0}% of harmonic distortion where it is loudest, so a preamp or the speaker probably clipped"
        )
    };
    Some(sign + ", which flattens the response's peaks; lower the microphone's gain or the volume")
}

/// The number of samples on flat tops, if there are more than rounding explains.
fn clipped_samples(recording: &[f64], sweep_frames: usize) -> Option<usize> {
    let (lowest, highest) =
        recording.iter().fold((0.0_f64, 0.0_f64), |(low, high), &x| (low.min(x), high.max(x)));
    let count_beyond = |share: f64| {
        let is_beyond = |&&x: &&f64| x != 0.0 && (x <= share * lowest || x >= share * highest);
        recording.iter().filter(is_beyond).count()
    };
    let flat = count_beyond(1.0);
    // Sound that clipped and was then turned down has its flat tops lower. A rounded peak has more
    // samples just under its top than on it, unless the file's steps are too coarse to have any.
    let least = match (highest.max(-lowest), count_beyond(NEAR_FULL_SCALE) - flat) {
        (NEAR_FULL_SCALE.., _) => 0,
        (MIN_PEAK.., just_under @ 1..) => (2 * just_under).min(sweep_frames / 40),
        (0.05.., 0) => sweep_frames / 40,
        _ => return None,
    };
    (flat >= least.max(MIN_FLAT_SAMPLES)).then_some(flat)
}

/// The RMS of the `harmonics` as a share of the recording's at its loudest, if that is more than a
/// speaker makes. `harmonics` is the part of the recording that lies before the response once the
/// sweep is divided out. That part has noise too, so it must stand out from `noise_rms`.
///
/// Only loud stretches of `block` frames count, as that is where clipping is. A small speaker distorts most in the bass
/// that it hardly plays, which does no harm.
fn distortion(recording: &[f64], harmonics: &[f64], noise_rms: f64, block: usize) -> Option<f64> {
    let energies = |samples: &[f64]| Vec::from_iter(samples.chunks_exact(block).map(energy));
    let (totals, harmonics) = (energies(recording), energies(harmonics));
    let noise = block as f64 * noise_rms * noise_rms;
    let loudest = peak(&totals);
    // Even a square wave has under half of its energy in harmonics, so more is not distortion.
    let is_distorted = |&(total, harmonic): &(f64, f64)| {
        total > loudest / 4.0 && (4.0 * noise..total / 2.0).contains(&harmonic)
    };
    let blocks = totals.into_iter().zip(harmonics).filter(is_distorted);
    let mut shares: Vec<_> = blocks.map(|(_, harmonic)| (harmonic / loudest).sqrt()).collect();
    shares.sort_by(|a, b| b.total_cmp(a));
    shares.get(MIN_DISTORTED_BLOCKS - 1).copied().filter(|&share| share > MAX_DISTORTION)
}
