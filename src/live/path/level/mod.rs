//! The level at which the filtered sound is heard.
//!
//! A `ChangeMeter` gives the one figure of how much the filter changes the loudness. With it, a
//! [`Leveller`] applies bypass and volume, and holds back whatever would be louder too suddenly.

mod change;
mod leveller;
mod rise;

pub use change::{change_of_db, predict_change_db};
pub use leveller::{Leveller, heard_change_db};
