//! A recursive filter that is given by its coefficients.

use super::biquad::{LOST_SHARE, NEGLIGIBLE, cut_faint_end};
use crate::impulse::response::check_size_and_memory;
use anyhow::{Context, Result, ensure};

/// The fewest frames that are computed before the response can be judged to have died away.
const FIRST_FRAMES: usize = 1 << 14;

#[derive(Clone, Debug)]
pub struct Iir {
    /// b₀, b₁, … divided by a₀. `feedback` is a₁, a₂, … divided likewise.
    forward: Vec<f64>,
    feedback: Vec<f64>,
}

impl Iir {
    /// Takes the coefficients b₀, b₁, … and a₀, a₁, …, in two non-empty lists of one length.
    pub fn new(forward: &[f64], feedback: &[f64]) -> Result<Self> {
        ensure!(feedback[0] != 0.0, "its coefficient a0 is zero; give the b's first, then the a's");
        let scaled = |values: &[f64]| values.iter().map(|value| value / feedback[0]).collect();
        Ok(Self { forward: scaled(forward), feedback: scaled(&feedback[1..]) })
    }

    pub fn order(&self) -> usize {
        self.feedback.len()
    }

    /// Its impulse response, until that has died away.
    pub fn taps(&self) -> Result<Vec<f64>> {
        const UNSTABLE: &str =
            "the filter is unstable, or rings for too long; check its coefficients and their signs";
        let mut taps = Vec::new();
        let mut total = 0.0;
        loop {
            let (start, end) = (taps.len(), (2 * taps.len()).max(FIRST_FRAMES));
            check_size_and_memory(end as u64, 1).ok().context(UNSTABLE)?;
            for frame in start..end {
                let fed_back: f64 =
                    self.feedback.iter().zip(taps.iter().rev()).map(|(a, tap)| a * tap).sum();
                let tap = self.forward.get(frame).unwrap_or(&0.0) - fed_back;
                taps.push(if tap.abs() < NEGLIGIBLE { 0.0 } else { tap });
            }
            let added: f64 = taps[start..].iter().map(|tap| tap.abs()).sum();
            total += added;
            ensure!(total.is_finite(), UNSTABLE);
            if added <= LOST_SHARE * total {
                cut_faint_end(&mut taps, 1, total);
                return Ok(taps);
            }
        }
    }
}
