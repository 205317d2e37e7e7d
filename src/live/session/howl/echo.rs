//! Finding the last stretch of the input in the sound that came before it.

use crate::audio::energy;
use crate::convolve::convolve;
use std::ops::Range;

pub struct Echo {
    /// The correlation with the earlier sound, from 0 to 1.
    pub similarity: f64,
    pub delay_frames: usize,
    /// The input's level over what it was one delay earlier.
    pub growth_db: f64,
}

impl Echo {
    /// Compares the end of `input` with `earlier` at each of the `delays`, and takes the best. Both
    /// end at the same moment, and are longer than the longest delay by the stretch to compare.
    pub fn find(input: &[f64], earlier: &[f64], delays: Range<usize>) -> Self {
        let window = &input[delays.end..];
        let reversed: Vec<_> = window.iter().rev().copied().collect();
        let products = &convolve(earlier, &reversed)[window.len() - 1..];
        // The floor keeps the FFT's rounding errors from making silence look like an echo.
        let floor = 1e-9 * energy(earlier) + f64::MIN_POSITIVE;
        let mut earlier_energy = energy(&earlier[..window.len()]);
        let mut best = (0.0, 0);
        for start in 0..delays.len() {
            let likeness = products[start].powi(2) / earlier_energy.max(floor);
            if likeness >= best.0 {
                best = (likeness, start);
            }
            earlier_energy += earlier[start + window.len()].powi(2) - earlier[start].powi(2);
        }
        let (likeness, start) = best;
        Self {
            similarity: (likeness / energy(window)).sqrt(),
            delay_frames: delays.end - start,
            growth_db: 10.0 * (energy(window) / energy(&input[start..][..window.len()])).log10(),
        }
    }
}
