//! Equalizer APO's configs, of which AutoEq and REW write a part.
//!
//! `command` tells a line's command, and `titles` the lines that are none. `reader` obeys them,
//! with one module for the argument of each command that has a syntax of its own.

mod band;
pub mod channels;
mod command;
mod graphic;
mod reader;
mod titles;
mod words;

pub use reader::read;
pub use titles::check_above_table;
