//! The recording and playback streams that carry samples to and from the server.
//!
//! A `StreamOpener` makes a `RecordStream` or a `PlaybackStream`, and one thread runs a loop of
//! `pump` on them. While the desktop is silent, that thread closes them, and waits for a program.

mod ends;
mod open;
mod pump;
mod thread;
mod wire;

pub use thread::start;
