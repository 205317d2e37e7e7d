//! The kinds of file that hold a filter.

pub mod apo;
pub mod band_table;
pub mod curve_table;
pub mod npy;
pub mod taps;
