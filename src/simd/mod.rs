//! The basis of the SIMD kernels: `Sample` types, aligned `Planar` rows, and the `SimdLevel` that
//! `vectorized!` dispatches on.
//!
//! A function that takes a `simd` token must be `#[inline(always)]`. One call that is not inlined
//! under the dispatch leaves the result right and the speed gone.

#[allow(missing_docs)]
mod buffer;
mod level;
mod sample;
mod sweeps;

pub use buffer::Planar;
pub(crate) use buffer::{Aligned, prefetch};
pub use level::SimdLevel;
pub(crate) use level::vectorized;
pub use sample::Sample;
pub(crate) use sample::{Vector, cleaned, lanes};
pub(crate) use sweeps::{add_onto, copy_cleaned, peak};
