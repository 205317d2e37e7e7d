//! The command, run as a user runs it.

mod albums;
mod chains;
mod convert;
mod correction;
#[cfg(unix)]
mod decoding;
mod design;
mod edits;
mod equalisers;
mod exactness;
#[cfg(unix)]
mod ffmpeg_in;
#[cfg(unix)]
mod ffmpeg_out;
mod filters;
mod flac;
mod folders;
mod levels;
mod library;
#[cfg(feature = "live")]
mod listening;
mod loudness;
mod markers;
mod measuring;
mod nothing_lost;
#[cfg(unix)]
mod ogg;
mod playlists;
mod rates;
mod replacing;
mod reports;
mod safety;
#[cfg(unix)]
mod sofa;
mod speakers;
#[cfg(all(feature = "live", target_os = "linux"))]
mod steering;
#[path = "../support/mod.rs"]
mod support;
mod tags;
#[cfg(unix)]
mod tools;
#[cfg(unix)]
mod unix;
mod usage;
