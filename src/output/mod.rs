//! The one way that every command writes a file: whole or not at all, and with nothing lost.
//!
//! [`Outputs`] opens a `Destination`, which an `AudioWriter` or anything else writes to. A regular
//! file is a temporary `Draft` until `commit` gives it its name, and [`OnExisting`] says what then
//! becomes of an older one, which its `seal` may show to be ours and untouched. A batch's `stamp`
//! says what it was made from. An `Interrupt` stops the job and removes its drafts.

mod commit;
mod contents;
mod destination;
mod draft;
mod encoded;
mod existing;
mod failure;
mod folders;
mod interrupt;
mod names;
mod open_limit;
mod permissions;
mod seal;
mod stamp;
mod status;
mod writer;

pub(crate) use commit::{PartlyWritten, commit};
pub(crate) use contents::Contents;
pub(crate) use destination::Destination;
pub use destination::{IsFolder, Outputs, Provenance, is_stream};
pub(crate) use draft::Draft;
pub use existing::OnExisting;
pub(crate) use existing::{Replacement, have_same_bytes};
pub use folders::make_folder;
pub(crate) use folders::make_folders_above;
pub use interrupt::{Interrupt, Interrupted};
pub(crate) use names::AUDIO_EXTENSIONS;
pub use names::{check_distinct, check_name};
pub(crate) use open_limit::max_open_drafts;
pub(crate) use seal::checksum;
pub(crate) use stamp::{STAMP_FIRST_LINE, StampText, read_stamp};
pub(crate) use status::FileStatus;
pub(crate) use writer::AudioWriter;
