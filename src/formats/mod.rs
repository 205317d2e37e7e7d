//! The kinds of file that hold a filter. Each is read into a [`Chain`](crate::impulse::Chain).
//!
//! `detect` finds a file's format by its sign, and that format then reads all of it or refuses it.
//! The [`Purpose`] says what the file is wanted for, which `load` checks the result against.

mod apo;
mod audio;
mod band_table;
mod curve_table;
mod detect;
mod easyeffects;
mod eqmac;
mod foobar;
mod headings;
mod load;
mod npy;
mod preamp;
mod request;
mod sofa;
mod sources;
mod taps;
#[cfg(test)]
mod tests;
mod unknown;
mod written_band;

pub(crate) use audio::read_channels;
pub(crate) use detect::is_filter_extension;
pub(crate) use load::{NO_CURVE, load};
pub use load::{load_curves, parse};
pub use request::{Purpose, RawFormat, ReadOptions};
pub use sources::{FilterSource, Sources};
pub use unknown::NoNumbers;
