//! Many files: finding them, deciding which to write, and keeping every core busy with them.
//!
//! A [`Batch`] lists the tracks and their `Companion`s. A [`Worklist`] surveys the tracks,
//! groups them into albums, and keeps those that the [`Selection`] wants. Running it gives a
//! [`Summary`].

mod album;
mod companions;
mod convert;
mod copies;
mod cue_gain;
mod grouped;
mod list;
mod own_outputs;
mod playlist;
mod run;
mod summary;
mod survey;
mod walk;
mod worklist;

pub use album::Grouping;
pub use convert::convert_all;
pub use list::Batch;
pub use summary::Summary;
pub use worklist::{Selection, Worklist};
