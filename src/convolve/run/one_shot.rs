//! The product of two polynomials, in one call.

use super::delay_line::DelayLine;
use crate::convolve::filter::Routes;
use crate::convolve::method::direct::DirectProduct;
use crate::convolve::method::{Blocks, Shape, Stage};
use crate::convolve::plan::ProductPlan;
use crate::fft::Fft;
use crate::simd::{Aligned, Sample, SimdLevel, peak};
use std::ops::RangeInclusive;

/// Inputs with peaks in this range need no scaling: no sum overflows, and flushing is negligible.
const SAFE_PEAKS: RangeInclusive<f64> = 1e-5..=1e10;

/// The linear convolution of `a` and `b`, which is the product of the polynomials with those
/// coefficients.
///
/// The result has `a.len() + b.len() - 1` values, or none if either is empty. Its rounding error is
/// relative to the size of the whole result, not of each value. If any coefficient is infinite or
/// not a number, every value is NaN.
///
/// ```
/// // (1 + 2x)(3 + 4x + 5x²)
/// assert_eq!(irfilter::convolve(&[1.0, 2.0], &[3.0, 4.0, 5.0]), [3.0, 10.0, 13.0, 10.0]);
/// ```
pub fn convolve<T: Sample>(a: &[T], b: &[T]) -> Vec<T> {
    if a.is_empty() || b.is_empty() {
        return Vec::new();
    }
    let (signal, taps) = if a.len() >= b.len() { (a, b) } else { (b, a) };
    let len = signal.len() + taps.len() - 1;
    let (Some(signal_peak), Some(taps_peak)) = (peak(signal), peak(taps)) else {
        return vec![T::nearest(f64::NAN); len];
    };
    if SAFE_PEAKS.contains(&signal_peak) && SAFE_PEAKS.contains(&taps_peak) {
        return product(signal, taps);
    }
    // Scaling by a power of two is exact, and keeps inputs of any size clear of both ends of T.
    let (signal_scale, taps_scale) = (power_of_two_near(signal_peak), power_of_two_near(taps_peak));
    let scaled = |values: &[T], scale: f64| -> Vec<T> {
        values.iter().map(|value| T::nearest(value.widened() / scale)).collect()
    };
    // Either scale alone may take a value out of range, and so may their product.
    let unscaled = |value: T| match signal_scale * taps_scale {
        scale if scale.is_normal() => T::nearest(value.widened() * scale),
        _ => T::nearest(value.widened() * signal_scale * taps_scale),
    };
    product(&scaled(signal, signal_scale), &scaled(taps, taps_scale))
        .into_iter()
        .map(unscaled)
        .collect()
}

fn product<T: Sample>(signal: &[T], taps: &[T]) -> Vec<T> {
    let simd = SimdLevel::best();
    let cleaned_taps = || taps.iter().map(|tap| tap.cleaned()).collect::<Vec<_>>();
    match ProductPlan::new::<T>(signal.len(), taps.len()) {
        ProductPlan::Direct => {
            let mut sums = vec![T::ZERO; signal.len() + taps.len() - 1];
            DirectProduct::new(signal.len(), simd).add(signal, &cleaned_taps(), &mut sums);
            sums
        }
        ProductPlan::OneTransform { fft_len } => {
            in_one_transform(signal, taps, &Fft::new(fft_len, simd))
        }
        ProductPlan::Blocks(shape) => in_blocks(signal, &cleaned_taps(), shape, simd),
    }
}

fn in_blocks<T: Sample>(signal: &[T], taps: &[T], shape: Shape, simd: SimdLevel) -> Vec<T> {
    let fft = Fft::new(shape.fft_len(), simd);
    let stage = Stage::new(&[taps].as_slice(), 0..taps.len(), Routes::MONO, shape, fft);
    // The later partitions ring on into blocks of silence.
    let frames =
        (signal.len().div_ceil(shape.block_frames) + shape.partitions - 1) * shape.block_frames;
    let mut sums = vec![T::ZERO; frames + shape.spare_frames()];
    let input = [signal];
    let mut output = [&mut sums];
    let blocks = Blocks {
        input: &input.as_slice(),
        frames: 0..frames,
        sums: &mut output.as_mut_slice(),
        first_sum: 0,
    };
    DelayLine::new(&stage).run_through(&stage, blocks);
    sums.truncate(signal.len() + taps.len() - 1);
    sums
}

/// Convolves in a single FFT. That needs no overlap or history, so it skips the setup of a stage.
fn in_one_transform<T: Sample>(signal: &[T], taps: &[T], fft: &Fft<T>) -> Vec<T> {
    let mut spectra = Aligned::zeroed(2 * fft.len());
    let (product, factor) = spectra.split_at_mut(fft.len());
    fft.forward_cleaned(signal, product);
    fft.forward_cleaned(taps, factor);
    fft.multiply_for_inverse(product, factor);
    fft.inverse(product, factor);
    factor[..signal.len() + taps.len() - 1].to_vec()
}

fn power_of_two_near(peak: f64) -> f64 {
    const EXPONENT_BITS: u64 = f64::INFINITY.to_bits();
    f64::from_bits(peak.max(f64::MIN_POSITIVE).to_bits() & EXPONENT_BITS)
}
