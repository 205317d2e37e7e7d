//! Sound systems.

pub mod cards;
