//! File jobs: the threaded pipeline, what to do about clipping, and output that loses nothing.

mod clipping;
mod control;
mod destination;
mod job;
mod paths;
mod pipeline;
mod settings;

pub use control::{Control, Interrupted};
pub use destination::{is_stream, save};
#[cfg(feature = "live")]
pub(crate) use destination::{open_in_place, write_error};
pub use job::Renderer;
pub use paths::{Job, check_distinct, check_wav_name};
pub use settings::{Clip, Precision, Settings, Tail};
