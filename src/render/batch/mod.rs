//! Many files: finding them, grouping them, and keeping every core busy with them.

mod album;
mod companions;
mod filters;
mod list;
mod playlist;
mod run;
mod summary;
mod walk;

pub use filters::convert_all;
pub use list::{Batch, Grouping};
pub use summary::Summary;
