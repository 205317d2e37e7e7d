//! Bytes to lines, cells and numbers, however they were saved. It knows nothing of filters.
//!
//! Where a text can be read two ways, it is refused.

pub mod charset;
pub mod columns;
mod commas;
pub mod line;
pub mod table;
pub mod units;
