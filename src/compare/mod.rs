//! Measuring the methods side by side, as a stream of equal calls would meet them.

mod benchmark;
mod comparison;
mod times;

pub use benchmark::{Coverage, MethodTiming};
pub use comparison::{Comparison, ComparisonReport, ComparisonStep};
pub use times::CallTimes;
