//! File jobs: which file goes where, the threaded pipeline, and what to do about clipping.

mod clipping;
mod job;
mod paths;
mod pipeline;
mod progress;
mod settings;

pub use job::Renderer;
pub use paths::{Job, check_distinct, check_wav_name};
pub use progress::Progress;
pub use settings::{Clip, Precision, Settings, Tail};
