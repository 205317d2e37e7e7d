//! How irfilter names itself in its files.

/// The software name and version in the WAV, FLAC and SVG files that irfilter writes.
pub const SOFTWARE: &str = concat!("irfilter ", env!("CARGO_PKG_VERSION"));
/// The start of `SOFTWARE`, which is the same in every version.
pub const SOFTWARE_NAME: &str = "irfilter ";

/// Whether this names any version of irfilter.
pub fn names_us(software: &[u8]) -> bool {
    software.starts_with(SOFTWARE_NAME.as_bytes())
}
