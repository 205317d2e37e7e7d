//! The formats that symphonia reads. What it would decode inexactly is refused.
//!
//! `Packets` takes the packets of a `CodedTrack` out of its container, and a `TrackDecoder` decodes
//! runs of them on any thread. `reader` joins chained Ogg streams, and checks their ends.

mod codec;
mod layout;
mod mp3;
mod ogg;
mod packets;
mod reader;
mod track;

pub use reader::open;
