//! Equalizer APO's configs, of which AutoEq and REW write a part.

mod band;
mod graphic;
pub mod reader;
