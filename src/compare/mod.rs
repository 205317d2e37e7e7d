//! Timing the convolution methods side by side, on a stream of calls of one length.
//!
//! A `ComparisonReport` has a row for each method on each filter, for one `Stream`. A row is the
//! `MethodTiming` of a `Benchmark`, with its `CallTimes` and the `Coverage` that its budget allowed.

mod benchmark;
mod clock;
mod comparison;
mod times;

pub use benchmark::{Coverage, MethodTiming, Stream};
pub use comparison::{ComparisonReport, rotated_to_peak, synthetic_ir};
pub use times::CallTimes;
