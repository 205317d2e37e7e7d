//! The command, run as a user runs it.

mod design;
mod edits;
mod equalisers;
mod exactness;
mod filters;
mod levels;
mod replacing;
mod reports;
mod safety;
#[path = "../support/mod.rs"]
mod support;
#[cfg(unix)]
mod tools;
#[cfg(unix)]
mod unix;
mod usage;
