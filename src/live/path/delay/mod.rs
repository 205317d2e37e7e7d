//! The one controller of the delay, for cards and for sound servers. It is pure: a back end tells it
//! what was observed, and it answers with sound to pad or drop, a speed and a size of buffer.
//!
//! The queue between input and output is held at a target: a buffer of each device, and a margin.
//! A `Reserve` adds to that after dropouts, and `Drift` follows two clocks that differ. Times and
//! amounts are in seconds.

mod controller;
mod drift;
mod reserve;
mod window;

pub use controller::{DelayController, Observation};
pub use reserve::{Buffer, Queue, Reserve};
