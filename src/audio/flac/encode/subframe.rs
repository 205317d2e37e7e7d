//! Encoding a subframe: one channel of one block.

use super::bits::BitWriter;
use super::predictor::{Predictor, TukeyWindow};
use super::rice::Rice;

const CONSTANT: i64 = 0;
const VERBATIM: i64 = 1;
const FIXED: i64 = 8;
const LINEAR: i64 = 31;

#[derive(Clone, Default)]
pub struct Subframe {
    /// The channel's integer samples, held in `f64`.
    pub samples: Vec<f64>,
    sample_bits: u32,
    /// Low bits that are zero throughout, and have been shifted out.
    wasted_bits: u32,
    /// The best linear predictor, and the estimated bits with it. `None` if the samples are constant.
    fit: Option<(Predictor, f64)>,
}

impl Subframe {
    /// Shifts the wasted bits out of `samples`, and fits a linear predictor to them.
    #[inline(always)]
    pub fn analyse(&mut self, sample_bits: u32, window: &mut TukeyWindow) {
        let is_constant = self.samples.iter().all(|&sample| sample == self.samples[0]);
        let mut used = 0;
        for &sample in &self.samples {
            used |= sample as i64;
            if used & 1 == 1 {
                break;
            }
        }
        self.wasted_bits = if is_constant { 0 } else { used.trailing_zeros() };
        self.sample_bits = sample_bits - self.wasted_bits;
        if self.wasted_bits > 0 {
            let scale = 0.5_f64.powi(self.wasted_bits as i32);
            self.samples.iter_mut().for_each(|sample| *sample *= scale);
        }
        self.fit =
            if is_constant { None } else { Some(window.fit(&self.samples, self.sample_bits)) };
    }

    pub fn estimated_bits(&self) -> f64 {
        self.fit.map_or(0.0, |(_, bits)| bits)
    }

    #[inline(always)]
    pub fn write(&self, residuals: &mut [Vec<u32>; 2], bits: &mut BitWriter) {
        let Some((linear, _)) = self.fit else { return self.begin(CONSTANT, 1, bits) };
        let [chosen, other] = residuals;
        let mut best = self.code(linear, chosen);
        let (fixed, residual_sum) = Predictor::best_fixed(&self.samples);
        // Folding doubles the residuals. The 5% allows for a fixed predictor storing no weights.
        if best.is_none_or(|(_, rice, _)| 2.0 * residual_sum < 1.05 * rice.total as f64)
            && let Some(coded) = self.code(fixed, other)
            && best.is_none_or(|(.., size)| coded.2 < size)
        {
            best = Some(coded);
            std::mem::swap(chosen, other);
        }
        let Some((predictor, rice, _)) = best else {
            return self.begin(VERBATIM, self.samples.len(), bits);
        };
        let order = predictor.order;
        let kind = if predictor.weight_bits.is_some() { LINEAR } else { FIXED };
        self.begin(kind + order as i64, order, bits);
        if let Some(weight_bits) = predictor.weight_bits {
            bits.put((weight_bits - 1).into(), 4);
            bits.put(predictor.shift.into(), 5);
            predictor.weights[..order]
                .iter()
                .for_each(|&weight| bits.put(weight as i64, weight_bits));
        }
        rice.write(chosen, order, bits);
    }

    /// Computes the residual, its Rice codes and the size in bits. `None` if verbatim must be used.
    #[inline(always)]
    fn code(&self, predictor: Predictor, folded: &mut Vec<u32>) -> Option<(Predictor, Rice, u64)> {
        if !predictor.residuals(&self.samples, folded) {
            return None;
        }
        let rice = Rice::choose(folded, predictor.order);
        let bits_an_order = self.sample_bits + predictor.weight_bits.unwrap_or(0);
        let size = rice.bits + predictor.order as u64 * u64::from(bits_an_order);
        (size < self.samples.len() as u64 * u64::from(self.sample_bits))
            .then_some((predictor, rice, size))
    }

    /// Writes the subframe's header, and its first `count` samples verbatim.
    fn begin(&self, kind: i64, count: usize, bits: &mut BitWriter) {
        bits.put(kind << 1 | i64::from(self.wasted_bits > 0), 8);
        bits.put(1, self.wasted_bits);
        self.samples[..count].iter().for_each(|&sample| bits.put(sample as i64, self.sample_bits));
    }
}
