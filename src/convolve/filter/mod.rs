//! Checked taps, their routes, limits and errors.
//!
//! `Filters` are the taps of every channel. Their `Routes` say which filter joins which input to
//! which output, and come from the caller's `Routing`.

mod error;
mod limits;
mod routes;
mod routing;
mod taps;

pub use error::{BufferError, SetupError};
pub use limits::{MAX_CHANNELS, MAX_FILTER_FRAMES, MAX_TOTAL_TAPS};
pub use routes::Routes;
pub use routing::Routing;
pub use taps::Filters;
