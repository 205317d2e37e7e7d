//! Curves as text: tables of hertz and decibels, and AutoEq's `GraphicEQ:` line.

pub mod graphic;
mod points;
pub mod table;

pub use points::{Point, Points};
