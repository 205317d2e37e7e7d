//! The ways to multiply a signal by a filter.
//!
//! A `Stage` holds the spectra of a range of taps, cut up as its `Shape` says, and takes `Blocks`
//! through overlap-add. In the `TimeDomain`, `DirectProduct` is the plain sum, and `SlicedProduct`
//! is Karatsuba and Toom. None of them holds a signal's past.

pub mod direct;
mod rows;
mod shape;
pub mod sliced;
mod stage;
mod time_domain;

pub use rows::{Blocks, OffsetRows, Rows, RowsMut};
pub use shape::Shape;
pub use stage::{History, Stage, StageStep};
pub use time_domain::TimeDomain;
