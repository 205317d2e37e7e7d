//! Equalisers as text: AutoEq's and REW's exports, Equalizer APO's configs, and tables of bands.
//!
//! What would change the sound and is not understood is refused, with its line.

mod band;
mod band_text;
mod biquad;
mod chain;
pub mod config;
mod selection;
pub mod table;

pub use band::Width;
pub use chain::{Effect, Equaliser, Step};
pub use selection::Selection;
