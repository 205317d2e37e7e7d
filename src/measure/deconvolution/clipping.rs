//! Finding clipping in a recording.

const NEAR_FULL_SCALE: f64 = 0.98;

/// The samples on flat tops, if there are more than rounding explains.
pub fn clipped_samples(recording: &[f64], sweep_frames: usize) -> Option<usize> {
    let (lowest, highest) =
        recording.iter().fold((0.0_f64, 0.0_f64), |(low, high), &x| (low.min(x), high.max(x)));
    let count = recording
        .iter()
        .filter(|&&sample| sample != 0.0 && (sample == lowest || sample == highest))
        .count();
    // Sound that clipped and was then turned down has its flat tops lower.
    let least = match highest.max(-lowest) {
        NEAR_FULL_SCALE.. => 8,
        0.05.. => sweep_frames / 40,
        _ => return None,
    };
    (count >= least).then_some(count)
}
