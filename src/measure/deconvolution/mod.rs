//! From recordings of a sweep to an impulse response.
//!
//! The `InverseFilter` divides the sweep out of each take, which gives a `RawResponse`: harmonics,
//! the response and noise. `OctaveEnvelopes` tell where its decay ends and how noisy each octave
//! is, and its `EarlySpectrum` shows a fade or a gate. A take that is useless is an error, such as
//! a `Dropout`, and a doubtful one gets a warning. `deconvolve` then cuts the same window out
//! of every channel, as one `Measurement`.

mod clipping;
mod dropout;
mod gaps;
mod inverse_filter;
mod measurement;
mod octaves;
mod raw_response;

pub use dropout::{BrokenSweep, Dropout};
pub use measurement::{Measurement, deconvolve};
