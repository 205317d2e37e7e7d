//! Decoding a subframe: one channel of one frame.
//!
//! Reading a Rice code waits on the code before, and a prediction on the sample before. In one loop
//! the two waits overlap, which makes this nearly twice as fast as symphonia's decoder.

use super::bits::BitReader;

const MAX_ORDER: usize = 32;
/// The weights of FLAC's fixed predictors of order 0 to 4, the latest sample's first.
pub const FIXED_WEIGHTS: [&[i64]; 5] = [&[], &[1], &[2, -1], &[3, -3, 1], &[4, -6, 4, -1]];

struct StoredPredictor {
    order: usize,
    weights: [i64; MAX_ORDER],
    shift: u32,
}

/// Decodes one subframe into `samples`. Returns `None` if it breaks the format's rules.
#[inline(always)]
pub fn decode(bits: &mut BitReader<'_>, sample_bits: u32, samples: &mut [i64]) -> Option<()> {
    let kind = bits.unsigned(7) as usize;
    let wasted_bits =
        if bits.unsigned(1) == 1 { u32::try_from(bits.unary() + 1).ok()? } else { 0 };
    let sample_bits = sample_bits.checked_sub(wasted_bits).filter(|&left| left > 0)?;
    match kind {
        0 => samples.fill(bits.signed(sample_bits)),
        1 => samples.fill_with(|| bits.signed(sample_bits)),
        8..=12 | 32..=63 => {
            let order = if kind < 32 { kind - 8 } else { kind - 31 };
            samples.get_mut(..order)?.fill_with(|| bits.signed(sample_bits));
            let mut predictor = StoredPredictor { order, weights: [0; MAX_ORDER], shift: 0 };
            if kind < 32 {
                predictor.weights[..order].copy_from_slice(FIXED_WEIGHTS[order]);
            } else {
                let weight_bits = Some(bits.unsigned(4) as u32 + 1).filter(|&count| count < 16)?;
                predictor.shift = bits.signed(5).try_into().ok()?;
                predictor.weights[..order].fill_with(|| bits.signed(weight_bits));
            }
            match order {
                ..=4 => predictor.restore::<4>(bits, samples),
                5..=6 => predictor.restore::<6>(bits, samples),
                7..=8 => predictor.restore::<8>(bits, samples),
                9..=12 => predictor.restore::<12>(bits, samples),
                _ => predictor.restore::<MAX_ORDER>(bits, samples),
            }?
        }
        _ => return None,
    }
    if wasted_bits > 0 {
        samples.iter_mut().for_each(|sample| *sample <<= wasted_bits);
    }
    Some(())
}

impl StoredPredictor {
    /// Reads the residual and restores the samples after the warm-up. `TAPS` is at least the order.
    #[inline(always)]
    fn restore<const TAPS: usize>(
        &self,
        outer: &mut BitReader<'_>,
        samples: &mut [i64],
    ) -> Option<()> {
        // A local copy of the reader stays in registers.
        let mut bits = *outer;
        let parameter_bits = Some(4 + bits.unsigned(2) as u32).filter(|&count| count <= 5)?;
        let level = bits.unsigned(4);
        let part_frames = samples.len() >> level;
        if part_frames << level != samples.len() || part_frames < self.order {
            return None;
        }
        let mut past = [0; TAPS];
        past.iter_mut()
            .zip(samples[..self.order].iter().rev())
            .for_each(|(past, &sample)| *past = sample);
        let mut skipped = self.order;
        for part in samples.chunks_exact_mut(part_frames) {
            let part = &mut part[std::mem::take(&mut skipped)..];
            let low_bits = bits.unsigned(parameter_bits) as u32;
            if low_bits + 1 < 1 << parameter_bits {
                for sample in part {
                    *sample = self.next(&mut past, bits.rice(low_bits));
                }
            } else {
                let plain_bits = bits.unsigned(5) as u32;
                for sample in part {
                    *sample = self.next(&mut past, bits.signed(plain_bits));
                }
            }
        }
        *outer = bits;
        Some(())
    }

    #[inline(always)]
    fn next<const TAPS: usize>(&self, past: &mut [i64; TAPS], residual: i64) -> i64 {
        let mut sum = 0_i64;
        for lag in (0..TAPS).rev() {
            sum = sum.wrapping_add(past[lag].wrapping_mul(self.weights[lag]));
        }
        let sample = residual.wrapping_add(sum >> self.shift);
        *past = std::array::from_fn(|lag| if lag == 0 { sample } else { past[lag - 1] });
        sample
    }
}
