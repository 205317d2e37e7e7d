//! Timing the convolution methods side by side, on a stream of calls of one length.
//!
//! A `Comparison` names the filters and the methods. For one `Stream` it runs a `Benchmark` of each
//! method on each filter. A benchmark gives a `MethodTiming`, with its `CallTimes` and the
//! `Coverage` that its time budget allowed. The `ComparisonReport` holds these as its rows.

mod benchmark;
mod clock;
mod comparison;
mod times;

pub use benchmark::{Coverage, MethodTiming, Stream};
pub use comparison::{Comparison, ComparisonReport};
pub use times::CallTimes;
