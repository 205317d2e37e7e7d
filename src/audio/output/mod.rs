//! The one way that every command writes a file: whole or not at all, and with no song lost.

mod destination;
mod draft;
mod existing;
mod interrupt;
mod names;
mod writer;

pub(crate) use destination::Destination;
pub use destination::{Outputs, is_stream};
pub use existing::OnExisting;
pub use interrupt::{Interrupt, Interrupted};
pub(crate) use names::AUDIO_EXTENSIONS;
pub use names::{check_distinct, check_name};
pub use writer::FileType;
pub(crate) use writer::{AudioWriter, Contents};
