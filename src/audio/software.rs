//! How irfilter names itself in its files.

/// The software name and version in the WAV, FLAC and SVG files that irfilter writes.
pub const SOFTWARE: &str = concat!("irfilter ", env!("CARGO_PKG_VERSION"));
