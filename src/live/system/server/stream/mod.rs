//! The sound itself, to and from the server.
//!
//! One thread runs a `Pump`, which reads a `RecordStream` and writes a `PlaybackStream`. A
//! `ServerQueue` tracks what the server holds, a `Reserve` deepens that after a stall, and `Clocks`
//! notices when two devices drift apart.

mod clocks;
mod ends;
mod open;
mod pump;
mod queue;
mod reserve;
mod wire;

pub use open::start;
