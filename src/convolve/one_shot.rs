//! The product of two polynomials, in one call.

use super::filters::{Filters, peak};
use super::plan::Plan;
use super::routes::Routes;
use super::{Convolver, Options};
use crate::simd::{Planar, Sample};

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
    // Scaling by a power of two is exact, and keeps inputs of any size clear of both ends of T.
    let (signal_scale, taps_scale) = (power_of_two_near(signal_peak), power_of_two_near(taps_peak));
    let scaled = |value: &T, scale: f64| T::nearest(value.widened() / scale).cleaned();

    let mut filters = Filters { taps: Planar::zeroed(1, taps.len()), routes: Routes::MONO };
    filters
        .taps
        .row_mut(0)
        .iter_mut()
        .zip(taps)
        .for_each(|(place, tap)| *place = scaled(tap, taps_scale));
    let options = Options::default().max_latency_frames(signal.len());
    let plan =
        Plan::new(&filters, options).expect("the automatic method has a plan for any filter");
    let mut convolver = Convolver::from_plan(plan, &filters, options.simd);

    // Either scale alone may take a value out of range, and so may their product.
    let unscaled = |value: f64| match signal_scale * taps_scale {
        scale if scale.is_normal() => value * scale,
        _ => value * signal_scale * taps_scale,
    };
    let latency = convolver.latency_frames();
    let mut product = Vec::with_capacity(len);
    convolver.run(
        len + latency,
        |_, start, piece| {
            piece.fill(T::ZERO);
            let rest = signal.get(start..).unwrap_or_default();
            piece
                .iter_mut()
                .zip(rest)
                .for_each(|(place, sample)| *place = scaled(sample, signal_scale));
        },
        |_, start, piece| {
            let due = piece.iter().skip(latency.saturating_sub(start));
            product.extend(due.map(|value| T::nearest(unscaled(value.widened()))));
        },
    );
    product
}

fn power_of_two_near(peak: f64) -> f64 {
    const EXPONENT_BITS: u64 = f64::INFINITY.to_bits();
    f64::from_bits(peak.max(f64::MIN_POSITIVE).to_bits() & EXPONENT_BITS)
}
