//! How irfilter names itself in its files.

/// What every file that we write gives as its software.
pub const SOFTWARE: &str = concat!("irfilter ", env!("CARGO_PKG_VERSION"));
/// How that starts in every version.
pub const SOFTWARE_NAME: &str = "irfilter ";

/// Whether this names any version of irfilter.
pub fn names_us(software: &[u8]) -> bool {
    software.starts_with(SOFTWARE_NAME.as_bytes())
}
