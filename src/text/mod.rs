//! Bytes to lines, cells and numbers, however they were saved. It knows nothing of filters.
//!
//! `charset` decodes the bytes, which are cut into `Line`s. A `Table` parts those into cells, which
//! hold words or a `Quantity`. Ambiguous text is refused.

pub mod charset;
mod commas;
pub mod line;
pub mod table;
pub mod units;

/// A count and its noun, in the singular or the plural.
pub fn counted<N: std::fmt::Display + PartialEq + From<u8>>(count: N, noun: &str) -> String {
    format!("{count} {noun}{}", if count == N::from(1) { "" } else { "s" })
}

/// The log target of a note that tells of an event, and so is shown each time.
pub const NEWS: &str = "irfilter::news";
