//! Checked taps, their routes, limits and errors.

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
