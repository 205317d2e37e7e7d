//! A vector of complex numbers, held as real and imaginary halves.

use crate::simd::{Sample, Vector, lanes};
use fearless_simd::prelude::*;
use std::ops::{Add, Sub};

#[derive(Clone, Copy)]
pub struct ComplexVector<T: Sample, S: Simd> {
    pub re: Vector<T, S>,
    pub im: Vector<T, S>,
}

impl<T: Sample, S: Simd> ComplexVector<T, S> {
    /// The number of `T` values that one `ComplexVector` takes up in a spectrum.
    pub const VALUES: usize = 2 * lanes::<T, S>();

    #[inline(always)]
    pub fn splat(simd: S, re: T, im: T) -> Self {
        Self { re: SimdBase::splat(simd, re), im: SimdBase::splat(simd, im) }
    }

    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Self::splat(simd, T::ZERO, T::ZERO)
    }

    #[inline(always)]
    pub fn load(simd: S, values: &[T], index: usize) -> Self {
        let (re, im) = values[index * Self::VALUES..][..Self::VALUES].split_at(lanes::<T, S>());
        Self { re: SimdBase::from_slice(simd, re), im: SimdBase::from_slice(simd, im) }
    }

    /// Loads 128 bits of each half, and repeats them along the vector.
    #[inline(always)]
    pub fn load_repeated(simd: S, values: &[T], index: usize) -> Self {
        let len = 16 / size_of::<T>();
        let (re, im) = values[index * 2 * len..][..2 * len].split_at(len);
        let (re, im) = (SimdBase::from_slice(simd, re), SimdBase::from_slice(simd, im));
        Self { re: SimdBase::block_splat(re), im: SimdBase::block_splat(im) }
    }

    #[inline(always)]
    pub fn store(self, values: &mut [T], index: usize) {
        let (re, im) = values[index * Self::VALUES..][..Self::VALUES].split_at_mut(lanes::<T, S>());
        self.re.store_slice(re);
        self.im.store_slice(im);
    }

    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Self {
            re: self.re.mul_sub(other.re, self.im * other.im),
            im: self.re.mul_add(other.im, self.im * other.re),
        }
    }

    #[inline(always)]
    pub fn times_conjugate(self, other: Self) -> Self {
        Self {
            re: self.re.mul_add(other.re, self.im * other.im),
            im: self.im.mul_sub(other.re, self.re * other.im),
        }
    }

    /// `self + a·b`
    #[inline(always)]
    pub fn plus_product(self, a: Self, b: Self) -> Self {
        Self {
            re: a.re.mul_sub(b.re, a.im.mul_sub(b.im, self.re)),
            im: a.re.mul_add(b.im, a.im.mul_add(b.re, self.im)),
        }
    }

    /// `2·self − other`
    #[inline(always)]
    pub fn twice_minus(self, other: Self) -> Self {
        let two = T::nearest(2.0);
        Self { re: self.re.mul_sub(two, other.re), im: self.im.mul_sub(two, other.im) }
    }

    /// `self + i·other`
    #[inline(always)]
    pub fn plus_i(self, other: Self) -> Self {
        Self { re: self.re - other.im, im: self.im + other.re }
    }

    /// `self − i·other`
    #[inline(always)]
    pub fn minus_i(self, other: Self) -> Self {
        Self { re: self.re + other.im, im: self.im - other.re }
    }

    /// `self + other·factor`
    #[inline(always)]
    pub fn plus_scaled(self, other: Self, factor: f64) -> Self {
        let factor = Vector::<T, S>::splat(self.re.token(), T::nearest(factor));
        Self { re: other.re.mul_add(factor, self.re), im: other.im.mul_add(factor, self.im) }
    }

    /// Exchanging the halves before and after turns a forward DFT into an inverse one.
    #[inline(always)]
    pub fn swapped(self) -> Self {
        Self { re: self.im, im: self.re }
    }
}

impl<T: Sample, S: Simd> Add for ComplexVector<T, S> {
    type Output = Self;

    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self { re: self.re + other.re, im: self.im + other.im }
    }
}

impl<T: Sample, S: Simd> Sub for ComplexVector<T, S> {
    type Output = Self;

    #[inline(always)]
    fn sub(self, other: Self) -> Self {
        Self { re: self.re - other.re, im: self.im - other.im }
    }
}
