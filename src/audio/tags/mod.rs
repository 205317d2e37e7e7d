//! Tags and pictures, from any file that we read to those that we write.

mod fields;
mod foreign;
mod id3;
mod read;
mod watch;
mod write;

pub use fields::Tags;
