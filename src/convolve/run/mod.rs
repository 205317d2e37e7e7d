//! What feeds a plan. A stream, segments on threads and one product differ only in where past
//! spectra live and when a step runs.

mod blocked;
mod convolver;
mod delay_line;
mod head;
mod one_shot;
#[cfg(feature = "cli")]
mod relay;
#[cfg(feature = "cli")]
mod segments;
#[cfg(feature = "cli")]
mod shared_history;

pub use convolver::Convolver;
pub use one_shot::convolve;
#[cfg(feature = "cli")]
pub use {
    relay::{Relay, Stopped},
    segments::{Handover, SegmentEngine},
};
