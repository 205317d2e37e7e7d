//! Finds where a pattern best matches a signal, by convolving with the pattern reversed.
//!
//!     cargo run --release --example find_pattern

fn main() {
    let (pattern, hidden_at) = (chirp(2000), 31_415);
    let signal = buried_in_noise(&pattern, hidden_at);
    println!("hidden at {hidden_at}, found at {:?}", best_match(&signal, &pattern));
}

/// The offset at which the signal has most nearly the pattern's shape, whatever its level.
fn best_match(signal: &[f64], pattern: &[f64]) -> Option<usize> {
    let whole_overlaps = pattern.len().checked_sub(1)?..signal.len();
    let reversed: Vec<_> = pattern.iter().rev().copied().collect();
    let correlation = irfilter::convolve(signal, &reversed);
    // A loud passage correlates with anything. A second convolution gives each window's energy.
    let squares: Vec<_> = signal.iter().map(|sample| sample * sample).collect();
    let energy = irfilter::convolve(&squares, &vec![1.0; pattern.len()]);
    let silence = 1e-12 * squares.iter().sum::<f64>();
    let score = |&end: &usize| correlation[end] / energy[end].max(silence).sqrt();
    whole_overlaps.max_by(|a, b| score(a).total_cmp(&score(b))).map(|end| end + 1 - pattern.len())
}

fn chirp(len: u32) -> Vec<f64> {
    (0..len).map(|n| (f64::from(n).powi(2) / f64::from(len)).sin()).collect()
}

fn buried_in_noise(pattern: &[f64], offset: usize) -> Vec<f64> {
    let mut rng = fastrand::Rng::with_seed(1);
    let mut signal: Vec<_> = (0..100_000).map(|_| 8.0 * (rng.f64() - 0.5)).collect();
    signal[offset..].iter_mut().zip(pattern).for_each(|(sample, value)| *sample += value);
    signal
}

#[test]
fn the_pattern_is_found_at_either_end_and_beside_a_loud_burst() {
    let pattern = chirp(2000);
    for offset in [0, 31_415, 98_000] {
        let mut signal = buried_in_noise(&pattern, offset);
        signal[60_000..65_000].iter_mut().for_each(|sample| *sample *= 100.0);
        assert_eq!(best_match(&signal, &pattern), Some(offset));
    }
    assert_eq!(best_match(&[1.0], &pattern), None);
}
