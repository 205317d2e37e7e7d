//! File jobs: one file, an album, or a library of them.

mod batch;
mod clip_guard;
mod digest;
mod engines;
mod job;
mod pass;
mod passes;
mod progress;
mod renderer;
mod settings;
mod stamp;
mod track;

pub use batch::{Batch, Grouping, Summary, convert_all};
pub use job::Job;
pub use progress::Progress;
pub use renderer::Renderer;
pub use settings::{Clip, Precision, Settings, Tail};
