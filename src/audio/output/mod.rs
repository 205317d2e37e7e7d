//! The one way that every command writes a file: whole or not at all, and with nothing lost.
//!
//! [`Outputs`] opens a `Destination`, which an `AudioWriter` or anything else writes to. A regular
//! file is a temporary `Draft` until `commit` gives it its name, and [`OnExisting`] says what then
//! becomes of an older one. An `Interrupt` stops the job and removes its drafts.

mod commit;
mod destination;
mod draft;
mod existing;
mod failure;
mod interrupt;
mod names;
mod open_limit;
mod writer;

pub(crate) use commit::{PartlyWritten, commit};
pub(crate) use destination::Destination;
pub use destination::{IsFolder, Outputs, is_stream};
pub(crate) use draft::Draft;
pub use existing::OnExisting;
pub(crate) use existing::have_same_bytes;
pub(crate) use failure::naming_error;
pub use interrupt::{Interrupt, Interrupted};
pub(crate) use names::AUDIO_EXTENSIONS;
pub use names::{check_distinct, check_name};
pub(crate) use open_limit::max_open_drafts;
pub use writer::FileType;
pub(crate) use writer::{AudioWriter, Contents};
