//! File jobs: one file, an album, or a library of them.
//!
//! A [`Renderer`] holds the filter and the [`Settings`]. It takes an `Album` of one `Track` or more
//! through the passes that the clip guard asks for. The tracks that are filtered as one stream are a
//! `Programme`. A [`Job`] is one input and its output, and a [`Batch`] lists many, whose outputs
//! each get a `Stamp`.

mod album;
mod batch;
mod clip_guard;
mod digest;
mod engine;
mod guarded;
mod job;
mod levels;
mod pass;
mod progress;
mod renderer;
mod settings;
mod stamp;
mod timing;
mod track;

pub use batch::{Batch, Grouping, Selection, Summary, Worklist, convert_all};
pub use job::Job;
pub use progress::Progress;
pub use renderer::Renderer;
pub use settings::{Clip, Precision, Settings, Tail};
