//! The sound itself, to and from the server.

mod clocks;
mod ends;
mod open;
mod pump;
mod queue;
mod reserve;
mod wire;

pub use open::start;
