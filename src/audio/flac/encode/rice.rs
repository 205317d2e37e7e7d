//! Rice codes, with one parameter for each of 2ⁿ equal partitions of a block.

use super::bits::BitWriter;

const MAX_LEVEL: u32 = 5;
const MAX_PARTS: usize = 1 << MAX_LEVEL;
/// Larger parameters take a field of five bits, not four.
const MAX_NARROW_PARAMETER: u8 = 14;
const MAX_PARAMETER: u32 = 30;

#[derive(Clone, Copy)]
pub struct Rice {
    level: u32,
    parameters: [u8; MAX_PARTS],
    /// The sum of the folded residuals.
    pub total: u64,
    /// The estimated coded size, too low by at most half a bit for each residual.
    pub bits: u64,
}

impl Rice {
    /// Picks the cheapest partition order and parameters. The first `skipped` values are not coded.
    #[inline(always)]
    pub fn choose(values: &[u32], skipped: usize) -> Self {
        let divides = |&level: &u32| {
            values.len().trailing_zeros() >= level && values.len() >> level > skipped
        };
        let finest = (0..=MAX_LEVEL).rev().find(divides).unwrap_or(0);
        let mut sums = [0; MAX_PARTS];
        for (sum, part) in sums.iter_mut().zip(values.chunks(values.len() >> finest)) {
            *sum = part.iter().map(|&value| u64::from(value)).sum();
        }
        let mut best =
            Self { level: 0, parameters: [0; MAX_PARTS], total: sums.iter().sum(), bits: u64::MAX };
        for level in (0..=finest).rev() {
            let mut rice = Self { level, bits: 0, ..best };
            for (part, &sum) in sums[..1 << level].iter().enumerate() {
                let count = (values.len() >> level) - if part == 0 { skipped } else { 0 };
                let (bits, parameter) = cheapest(sum, count as u64);
                rice.parameters[part] = parameter as u8;
                rice.bits += 4 + bits;
            }
            if rice.bits <= best.bits {
                best = rice;
            }
            (0..(1 << level) / 2).for_each(|part| sums[part] = sums[2 * part] + sums[2 * part + 1]);
        }
        best
    }

    #[inline(always)]
    pub fn write(&self, values: &[u32], mut skipped: usize, bits: &mut BitWriter) {
        let parameters = &self.parameters[..1 << self.level];
        let is_wide = parameters.iter().any(|&parameter| parameter > MAX_NARROW_PARAMETER);
        bits.put(is_wide.into(), 2);
        bits.put(self.level.into(), 4);
        for (part, &parameter) in values.chunks(values.len() >> self.level).zip(parameters) {
            bits.put(parameter.into(), 4 + u32::from(is_wide));
            bits.put_rice(&part[std::mem::take(&mut skipped)..], parameter.into());
        }
    }
}

/// The estimated bits for `count` values with this `sum`, and the Rice parameter that gives them.
#[inline(always)]
fn cheapest(sum: u64, count: u64) -> (u64, u32) {
    // Dropping the low bits takes about half a step off each value.
    let bits = |parameter: u32| {
        let dropped = (count - (count >> parameter)) / 2;
        (count * u64::from(parameter + 1) + (sum >> parameter).saturating_sub(dropped), parameter)
    };
    let near = (sum / count).max(1).ilog2().min(MAX_PARAMETER - 1);
    bits(near.saturating_sub(1)).min(bits(near)).min(bits(near + 1))
}
