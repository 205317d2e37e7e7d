//! Changing the rate with a windowed sinc.
//!
//! A [`Ratio`](kernel::Ratio) of two rates gives the weights for each new frame. [`resample_ir`]
//! applies them to a whole impulse response, and a `Resampler` to the output of a file job and to
//! the files that are played.

mod ir;
mod kernel;
#[cfg(feature = "cli")]
mod sound;
#[cfg(feature = "live")]
mod stream;

pub use ir::{ResampleError, Resampled, resample_ir};
#[cfg(feature = "live")]
pub use stream::ResampledStream;
#[cfg(feature = "cli")]
pub use {
    ir::resampled_frames,
    kernel::{RATES_HZ, gcd},
    sound::{RateChange, Resampler},
};
