//! Evaluating and interpolating polynomials at roots of unity.
//!
//! A polynomial modulo xᵐ − r splits into its remainders modulo the factors x^(m/R) − ᴿ√r·ωᵏ.
//! Repeating that down to degree one evaluates it at all m roots. Each node of the tree has one
//! set of twiddles, and the points stay in tree order, which a pointwise product does not mind.
//!
//! `Fft` convolves with shared `Tables` of twiddles, and `Dft` gives ordered bins. A spectrum is a
//! run of `ComplexVector`s: a vector of real parts, then one of imaginary parts, and so on.

mod butterfly;
mod dft;
mod leaf;
mod pass;
mod points;
mod product;
mod shuffle;
mod transform;
mod tree;
mod twiddles;

pub use dft::Dft;
pub(crate) use product::BLOCKS_AT_ONCE;
pub use transform::Fft;
