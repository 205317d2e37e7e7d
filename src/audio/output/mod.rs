//! The one way that every command writes a file: whole or not at all, and with no song lost.

mod destination;
mod draft;
mod existing;
mod interrupt;

pub(crate) use destination::{Destination, write_error};
pub use destination::{Outputs, is_stream};
pub use existing::OnExisting;
pub use interrupt::{Interrupt, Interrupted};
