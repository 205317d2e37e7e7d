//! Fast, exact convolution: apply an impulse response to a signal.
//!
//! - [`Convolver`] filters a stream of any number of channels, in calls of any length. By default
//!   it adds no latency, and it is safe on an audio thread.
//! - [`Crossfader`] changes from one convolver to another while the sound plays, with no click.
//! - [`resample_ir`] brings an impulse response to the rate of the sound.
//! - [`convolve`] multiplies two polynomials in one call.
//! - [`Dft`] is the discrete Fourier transform, on the same kernel.
//!
//! ```
//! use irfilter::Convolver;
//!
//! // A moving average over four frames, on interleaved stereo.
//! let mut smooth = Convolver::new(&[[0.25_f32; 4]], 2)?;
//! let mut output = [0.0; 6];
//! smooth.process_interleaved(&[4.0, 8.0, 4.0, 0.0, 4.0, 0.0], &mut output)?;
//! assert_eq!(output, [1.0, 2.0, 2.0, 2.0, 3.0, 2.0]);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The default features build the `irfilter` command. For the library alone, with no C library:
//!
//! ```toml
//! irfilter = { version = "0.2", default-features = false }
//! ```
//!
//! The widest of AVX-512, AVX2, SSE and NEON is chosen at run time. The environment variable
//! `IRFILTER_SIMD` caps the choice at `avx2`, `sse4.2` or `sse2`.

#![forbid(unsafe_code)]
#![warn(missing_docs, clippy::print_stdout, clippy::print_stderr, clippy::exit)]

#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod audio;
#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod compare;
mod convolve;
mod fft;
#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod formats;
#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod impulse;
#[cfg(feature = "live")]
#[allow(missing_docs)]
mod live;
#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod measure;
#[cfg(feature = "cli")]
mod memory;
#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod output;
#[cfg(feature = "cli")]
mod parallel;
#[cfg(test)]
#[path = "../tests/support/reference.rs"]
mod reference;
#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod render;
mod resample;
mod simd;
#[cfg(feature = "cli")]
#[allow(missing_docs)]
mod tags;
#[cfg(feature = "cli")]
mod text;

pub use convolve::{
    BufferError, ChangeError, ChangeRefusal, Convolver, Crossfader, Method, Options, Routing,
    SetupError, convolve,
};
pub use fft::Dft;
pub use num_complex::Complex;
pub use resample::{ResampleError, Resampled, resample_ir};
pub use simd::Sample;

/// What this package's own command, benchmarks and fuzz targets are built on. It is not part of
/// the API: any release may change it.
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod internal {
    pub use crate::parallel::lock;
    pub use crate::text::{NEWS, counted};

    pub mod engine {
        pub use crate::convolve::MAX_FILTER_FRAMES;
        pub use crate::fft::Fft;
        pub use crate::resample::RATES_HZ;
        pub use crate::simd::{Planar, SimdLevel};
    }

    // Each of these shows what its folder's `mod.rs` marks `pub`.
    pub mod audio {
        pub use crate::audio::*;
    }
    pub mod compare {
        pub use crate::compare::*;
    }
    pub mod formats {
        pub use crate::formats::*;
    }
    pub mod impulse {
        pub use crate::impulse::*;
    }
    #[cfg(feature = "live")]
    pub mod live {
        pub use crate::live::*;
    }
    pub mod measure {
        pub use crate::measure::*;
    }
    pub mod output {
        pub use crate::output::*;
    }
    pub mod render {
        pub use crate::render::*;
    }
}

#[cfg(doctest)]
#[doc = include_str!("../README.md")]
struct ReadmeExamples;
