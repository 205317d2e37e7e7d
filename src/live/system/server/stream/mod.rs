//! The recording and playback streams that carry samples to and from the server.
//!
//! One thread runs a `Pump`, which reads a `RecordStream` and writes a `PlaybackStream`. A
//! `ServerQueue` tracks what the server has buffered, a `Reserve` adds to that after a dropout, and
//! `Clocks` notices when two devices drift apart.

mod clocks;
mod ends;
mod open;
mod pump;
mod queue;
mod reserve;
mod wire;

pub use open::start;
