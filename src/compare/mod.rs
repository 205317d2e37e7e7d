//! Measuring the methods side by side, as a stream of equal calls would meet them.

mod comparison;
mod times;
mod trial;

pub use comparison::{Comparison, Report, Stage};
pub use times::Times;
pub use trial::{Extent, Row};
