//! Predicting each sample from those before it.
//!
//! Samples are integers held in `f64`. Its 53 bits keep every sum exact, even for the 33 bits of a
//! side channel, so one vectorised path serves all depths.

use crate::audio::ease;
use crate::audio::flac::decode::FIXED_WEIGHTS;

pub const MAX_ORDER: usize = 8;
const LANES: usize = 4;
const MAX_SHIFT: i32 = 15;

#[derive(Clone, Copy, Default)]
pub struct Predictor {
    pub order: usize,
    /// The integer coefficients, the latest sample's first.
    pub weights: [f64; MAX_ORDER],
    pub shift: i32,
    /// `None` for a fixed predictor, whose weights are not stored.
    pub weight_bits: Option<u32>,
}

/// A Tukey window, flat over half of its length.
#[derive(Default)]
pub struct TukeyWindow {
    gains: Vec<f64>,
    energy: f64,
    windowed: Vec<f64>,
}

impl TukeyWindow {
    pub fn resize(&mut self, frames: usize) {
        if self.gains.len() != frames {
            let from_end =
                |frame: usize| (frame.min(frames - 1 - frame) as f64 + 0.5) / frames as f64;
            let gain = |frame| ease(4.0 * from_end(frame));
            self.gains = (0..frames).map(gain).collect();
            self.energy = self.gains.iter().map(|gain| gain * gain).sum();
            self.windowed = vec![0.0; frames.next_multiple_of(LANES) + MAX_ORDER];
        }
    }

    #[inline(always)]
    fn autocorrelation(&mut self, samples: &[f64]) -> [f64; MAX_ORDER + 1] {
        for ((windowed, sample), gain) in self.windowed.iter_mut().zip(samples).zip(&self.gains) {
            *windowed = sample * gain;
        }
        let mut sums = [[0.0; LANES]; MAX_ORDER + 1];
        for span in self.windowed.windows(LANES + MAX_ORDER).step_by(LANES) {
            for (lag, sums) in sums.iter_mut().enumerate() {
                for lane in 0..LANES {
                    sums[lane] += span[lane] * span[lane + lag];
                }
            }
        }
        // Without `black_box`, the sum across lanes makes the compiler vectorise the loop badly.
        std::hint::black_box(sums).map(|lanes| lanes.iter().sum())
    }

    /// Fits a predictor by Levinson-Durbin recursion, and picks the order that costs fewest bits.
    /// Returns it with that estimate of the subframe's size.
    #[inline(always)]
    pub fn fit(&mut self, samples: &[f64], sample_bits: u32) -> (Predictor, f64) {
        let lags = self.autocorrelation(samples);
        // With 12 bits, a player's 32-bit arithmetic is enough for CD audio.
        let weight_bits = if sample_bits <= 17 { 12 } else { 15 };
        let cost = |order: usize, error: f64| {
            let per_sample = (0.5 * (error / self.energy).log2() + 2.0).max(1.0);
            per_sample * samples.len() as f64 + (order as u32 * (sample_bits + weight_bits)) as f64
        };
        let mut weights = [0.0; MAX_ORDER];
        let mut error = lags[0];
        let mut best = Predictor::default();
        let mut least_bits = cost(0, error);
        for order in 1..=MAX_ORDER.min(samples.len() - 1) {
            let known: f64 = (1..order).map(|lag| weights[lag - 1] * lags[order - lag]).sum();
            let reflection = (lags[order] - known) / error;
            if !(-1.0..=1.0).contains(&reflection) {
                break;
            }
            let lower = weights;
            (1..order).for_each(|lag| weights[lag - 1] -= reflection * lower[order - lag - 1]);
            weights[order - 1] = reflection;
            error *= 1.0 - reflection * reflection;
            if cost(order, error) < least_bits {
                best = Predictor { order, weights, shift: 0, weight_bits: Some(weight_bits) };
                least_bits = cost(order, error);
            }
        }
        (best.rounded(weight_bits), least_bits)
    }
}

impl Predictor {
    /// Quantises the weights, carrying each one's rounding error into the next.
    fn rounded(mut self, weight_bits: u32) -> Self {
        let largest = self.weights.iter().fold(1e-9, |largest, weight| weight.abs().max(largest));
        let shift = (weight_bits as i32 - 2 - largest.log2().floor() as i32).clamp(0, MAX_SHIFT);
        let limit = f64::from(1 << (weight_bits - 1));
        let mut carried = 0.0;
        for weight in &mut self.weights[..self.order] {
            carried += *weight * f64::from(1 << shift);
            *weight = f64::round(carried).clamp(-limit, limit - 1.0);
            carried -= *weight;
        }
        Self { shift, ..self }
    }

    /// The fixed predictor with the smallest sum of absolute residuals, and that sum.
    #[inline(always)]
    pub fn best_fixed(samples: &[f64]) -> (Self, f64) {
        let mut sums = [[0.0; LANES]; FIXED_WEIGHTS.len()];
        for span in samples.windows(LANES + FIXED_WEIGHTS.len() - 1).step_by(LANES) {
            for lane in 0..LANES {
                let [e, d, c, b, a] = [0, 1, 2, 3, 4].map(|step| span[lane + step]);
                let (ab, bc, cd) = (a - b, b - c, c - d);
                let third = ab - bc - (bc - cd);
                let residuals = [a, ab, ab - bc, third, third - (bc - cd - (cd - (d - e)))];
                for (sums, residual) in sums.iter_mut().zip(residuals) {
                    sums[lane] += residual.abs();
                }
            }
        }
        let sums = std::hint::black_box(sums).map(|lanes| lanes.iter().sum::<f64>());
        let order =
            (0..FIXED_WEIGHTS.len()).min_by(|&a, &b| sums[a].total_cmp(&sums[b])).unwrap_or(0);
        let weights =
            std::array::from_fn(|lag| *FIXED_WEIGHTS[order].get(lag).unwrap_or(&0) as f64);
        (Self { order, weights, ..Self::default() }, sums[order])
    }

    /// Fills `folded` with the residuals, mapped so that 0, -1, 1, -2 become 0, 1, 2, 3. The first
    /// `order` are zero. Returns whether all fit the format's 32 bits.
    #[inline(always)]
    pub fn residuals(&self, samples: &[f64], folded: &mut Vec<u32>) -> bool {
        /// Adding this leaves an integer in the low bits. Unlike a cast, that vectorises.
        const SHIFT: f64 = (3_u64 << 51) as f64;
        let weights = self.weights.map(|weight| weight / f64::from(1 << self.shift));
        let mut overflow = 0;
        let mut fold = |sample: f64, prediction: f64| {
            let residual = ((sample - prediction.floor() + SHIFT).to_bits() as i64)
                .wrapping_sub(SHIFT.to_bits() as i64);
            let folded = (residual << 1 ^ -i64::from(residual < 0)) as u64;
            overflow |= folded.wrapping_add(1) >> 32;
            folded as u32
        };
        folded.clear();
        folded.resize(samples.len(), 0);
        let start = MAX_ORDER.min(samples.len());
        for frame in self.order..start {
            let past = samples[..frame].iter().rev().zip(weights);
            folded[frame] =
                fold(samples[frame], past.map(|(sample, weight)| sample * weight).sum());
        }
        for (folded, span) in folded[start..].iter_mut().zip(samples.windows(MAX_ORDER + 1)) {
            let mut prediction = 0.0;
            for (lag, weight) in weights.iter().enumerate() {
                prediction += weight * span[MAX_ORDER - 1 - lag];
            }
            *folded = fold(span[MAX_ORDER], prediction);
        }
        overflow == 0
    }
}
