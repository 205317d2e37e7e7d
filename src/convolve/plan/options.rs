//! What a caller can choose about a convolver.

use crate::convolve::filter::Routing;
use crate::simd::SimdLevel;
use std::fmt;

/// A way to multiply the signal by the filter. All give the same result, to rounding.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The fastest that keeps within [`Options::max_latency_frames`].
    #[default]
    Auto,
    /// The schoolbook sum. No latency, and a cost in proportion to the filter's length.
    Direct,
    /// Three half-size products in place of four, recursively, in `f64`. One block of latency.
    Karatsuba,
    /// Toom–Cook with this many slices k, from 2 to 8: 2k − 1 products of a kth of the size,
    /// recursively, in `f64`. One block of latency.
    Toom(usize),
    /// Textbook overlap-add, with the filter in one piece. One block of latency.
    Fft,
    /// Overlap-add stages of growing size, after a direct head where calls may have any length. No
    /// latency, and an even load.
    Partitioned,
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Auto => f.pad("auto"),
            Self::Direct => f.pad("direct"),
            Self::Karatsuba => f.pad("karatsuba"),
            Self::Toom(slices) => f.pad(&format!("toom{slices}")),
            Self::Fft => f.pad("fft"),
            Self::Partitioned => f.pad("partitioned"),
        }
    }
}

/// Settings for [`Convolver::with_options`](crate::Convolver::with_options).
///
/// The default is the fastest method that adds no latency.
///
/// ```
/// use irfilter::{Convolver, Options};
///
/// let hall = vec![0.001_f32; 100_000];
/// let options = Options::default().max_latency_frames(1024);
/// let convolver = Convolver::with_options(&[hall], 2, options)?;
/// assert!(convolver.latency_frames() <= 1024);
/// # Ok::<(), irfilter::SetupError>(())
/// ```
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Options {
    pub(crate) method: Method,
    pub(crate) routing: Routing,
    pub(crate) max_latency_frames: usize,
    pub(crate) block_frames: Option<usize>,
    pub(crate) usual_call_frames: Option<usize>,
    pub(crate) simd: SimdLevel,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            method: Method::Auto,
            routing: Routing::Auto,
            max_latency_frames: 0,
            block_frames: None,
            usual_call_frames: None,
            simd: SimdLevel::best(),
        }
    }
}

impl Options {
    /// Uses this method, with the latency that it needs.
    pub fn method(self, method: Method) -> Self {
        Self { method, ..self }
    }

    /// Joins inputs to outputs this way.
    pub fn routing(self, routing: Routing) -> Self {
        Self { routing, ..self }
    }

    /// Lets [`Method::Auto`] delay the output by up to this much, where that saves time, and
    /// [`Method::Fft`] take blocks of up to this size. `usize::MAX` suits offline work.
    pub fn max_latency_frames(self, max_latency_frames: usize) -> Self {
        Self { max_latency_frames, ..self }
    }

    /// Fixes the block size, or the smallest one of a partitioned plan. It is unrelated to the
    /// length of calls.
    pub fn block_frames(self, frames: usize) -> Self {
        Self { block_frames: Some(frames), ..self }
    }

    /// Says that most calls have this many frames, so that a convolver with no latency can take a
    /// cheaper plan. Zero means no hint.
    ///
    /// Calls of any length give the right output, with the same latency as without this hint. A
    /// shorter call may cost as much as a usual one, and once calls no longer start at multiples
    /// of this length, each may cost up to twice as much.
    pub fn usual_call_frames(self, frames: usize) -> Self {
        Self { usual_call_frames: (frames > 0).then_some(frames), ..self }
    }
}
