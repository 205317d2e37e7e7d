//! Sound cards, through cpal.

pub mod devices;
pub mod streams;
