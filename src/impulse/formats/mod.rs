//! The kinds of file that hold a filter. Each is read into a [`Chain`](super::Chain).
//!
//! `detect` offers a `File`, and then its `Text`, to each format's module in turn. A module that
//! recognises the file reads all of it or refuses it. Bare numbers come last. The [`Purpose`] says
//! what the file is wanted for, which `load` checks the result against.

mod apo;
mod audio;
mod band_table;
mod column_roles;
mod curve_table;
mod detect;
mod easyeffects;
mod eqmac;
mod foobar;
mod foreign;
mod load;
mod npy;
mod numbers;
mod preamp;
mod request;
mod sofa;
mod taps;
#[cfg(test)]
mod tests;
mod written_band;

pub use audio::load_audio;
pub use load::{Measured, load_curves, load_filter, load_measured, parse};
pub use request::{OnTruncated, Purpose, RawFormat, ReadOptions};
pub use taps::NoNumbers;
