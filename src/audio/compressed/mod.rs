//! The formats that symphonia reads. What it would decode inexactly is refused.

mod edits;
mod ogg;
mod packets;
mod quirks;
mod track;

pub use packets::Compressed;
