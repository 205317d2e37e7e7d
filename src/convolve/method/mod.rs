//! The ways to multiply a signal by a filter.

pub mod direct;
mod rows;
mod shape;
pub mod sliced;
mod stage;

pub use rows::{Blocks, OffsetRows, Rows, RowsMut};
pub use shape::Shape;
pub use stage::{History, Stage, StageStep};
