//! Changing the rate with a windowed sinc.
//!
//! A [`Ratio`](kernel::Ratio) of two rates gives the weights for each new frame, and
//! [`resample_ir`] applies them to a whole impulse response.

mod ir;
mod kernel;

pub use ir::{ResampleError, Resampled, resample_ir};
#[cfg(feature = "cli")]
pub use {
    ir::resampled_frames,
    kernel::{RATES_HZ, gcd},
};
