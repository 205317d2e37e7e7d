//! Safe output, for every command.

mod control;
mod destination;

pub use control::{Control, Interrupted};
#[cfg(feature = "live")]
pub(crate) use destination::open_in_place;
pub(crate) use destination::{Destination, write_error};
pub use destination::{is_stream, save};
