//! Equalizer APO's configs. AutoEq and REW write a subset of their syntax.
//!
//! A `Reader` builds a chain from each line's `command`, and `titles` checks the heading lines that
//! have none. `band`, `channels` and `arguments` parse what follows a command.

mod arguments;
mod band;
pub mod channels;
mod command;
mod reader;
mod titles;

pub use reader::read;
pub use titles::check_above_table;
