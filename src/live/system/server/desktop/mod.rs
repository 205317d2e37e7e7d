//! `--system`: standing between the desktop's programs and its real output.

mod guardian;
mod own_sink;
mod takeover;

pub use guardian::guard_if_asked;
pub use takeover::Desktop;
