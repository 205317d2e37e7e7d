//! Numbers in text files, however they were saved. Where a file can be read two ways, it is refused.

mod axis;
mod charset;
mod commas;
mod line;
mod points;
mod table;
mod taps;
#[cfg(test)]
mod tests;

pub use charset::read;
pub use points::{Point, parse_points};
pub use taps::parse_taps;
