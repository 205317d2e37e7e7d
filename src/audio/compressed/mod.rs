//! The formats that symphonia reads. What it would decode inexactly is refused.
//!
//! `Packets` takes a `CodedTrack` out of its container, and a `TrackCodec` decodes runs of them on any
//! thread. [`Compressed`] joins the streams of a chain, and cuts what is heard by the `EditList`.

mod codec;
mod edits;
mod ogg;
mod packets;
mod quirks;
mod reader;
mod track;

pub use reader::Compressed;
