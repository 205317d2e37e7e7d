//! The two floating-point types that the kernels work in.

use fearless_simd::SimdFloatElement;
use fearless_simd::prelude::*;

/// A type that samples and taps can have: `f32` or `f64`. No other type can implement it.
///
/// Generic code may rely on `Copy`, `Default`, `Send`, `Sync` and `'static`. Whatever else it
/// can reach through this trait is private, and any release may change it.
pub trait Sample: Sealed + Copy + Default + Send + Sync + 'static {}

impl Sample for f32 {}
impl Sample for f64 {}

/// The widest vector of `T` that the instruction set `S` holds in one register.
pub(crate) type Vector<T, S> = <T as SimdFloatElement>::Native<S>;

#[inline(always)]
pub(crate) const fn lanes<T: Sample, S: Simd>() -> usize {
    <Vector<T, S> as SimdBase<S>>::LEN
}

/// [`Sealed::cleaned`] on each lane.
#[inline(always)]
pub(crate) fn cleaned<T: Sample, S: Simd>(samples: Vector<T, S>) -> Vector<T, S> {
    let magnitudes = samples.abs();
    let usable = magnitudes.simd_ge(T::SMALLEST_SAMPLE) & magnitudes.simd_le(T::LARGEST);
    usable.select(samples, SimdBase::splat(samples.token(), T::ZERO))
}

/// The private side of `Sample`. Its names avoid num-traits', which a caller's `T` may have too.
#[doc(hidden)]
pub trait Sealed: SimdFloatElement + 'static {
    const ZERO: Self;
    const SILENCE: &'static [Self; 256];
    const LARGEST: Self;
    const EPSILON: f64;
    /// Smaller samples count as zero. Their products would be subnormal, and so slow.
    const SMALLEST_SAMPLE: Self;
    /// Taps under this fraction of their filter's largest count as zero, to avoid subnormals.
    const SMALLEST_TAP_RATIO: f64;

    fn nearest(value: f64) -> Self;
    fn nearest_to_integer(value: i32) -> Self;
    fn widened(self) -> f64;
    fn magnitude(self) -> Self;
    fn finite(self) -> bool;

    /// The sample, or zero if it is negligible, infinite or not a number.
    #[inline(always)]
    fn cleaned(self) -> Self {
        let usable = self.finite() & (self.magnitude() >= Self::SMALLEST_SAMPLE);
        if usable { self } else { Self::ZERO }
    }
}

macro_rules! seal {
    ($float:ty, $smallest_sample:expr, $smallest_tap_ratio:expr) => {
        impl Sealed for $float {
            const ZERO: Self = 0.0;
            const SILENCE: &'static [Self; 256] = &[0.0; _];
            const LARGEST: Self = <$float>::MAX;
            const EPSILON: f64 = <$float>::EPSILON as f64;
            const SMALLEST_SAMPLE: Self = $smallest_sample;
            const SMALLEST_TAP_RATIO: f64 = $smallest_tap_ratio;

            #[inline(always)]
            fn nearest(value: f64) -> Self {
                value as Self
            }
            #[inline(always)]
            fn nearest_to_integer(value: i32) -> Self {
                value as Self
            }
            #[inline(always)]
            fn widened(self) -> f64 {
                self.into()
            }
            #[inline(always)]
            fn magnitude(self) -> Self {
                self.abs()
            }
            #[inline(always)]
            fn finite(self) -> bool {
                self.abs() <= Self::MAX
            }
        }
    };
}

seal!(f32, 1e-18, 1e-12);
seal!(f64, 1e-150, 1e-100);
