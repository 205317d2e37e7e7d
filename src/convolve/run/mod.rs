//! What feeds a plan on one thread: a stream, or one product.
//!
//! A `Convolver` has a `BufferAdapter` check the caller's buffers, and `PlanParts` sum the parts of
//! its plan: a `DirectHead` or an `Immediate` stage for the first taps, and a `BlockConvolver` for
//! each later stage. A stage keeps its past spectra in a `DelayLine`. A `Crossfader` holds two
//! convolvers.

mod adapter;
mod block_convolver;
mod convolver;
mod crossfader;
mod delay_line;
mod head;
mod immediate;
mod one_shot;
mod parts;

pub use convolver::Convolver;
pub use crossfader::{ChangeError, ChangeRefusal, Crossfader};
pub use delay_line::DelayLine;
pub use one_shot::convolve;
