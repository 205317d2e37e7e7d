//! How irfilter signs its files, and knows them again.

/// What every file that we write gives as its software.
pub const SOFTWARE: &str = concat!("irfilter ", env!("CARGO_PKG_VERSION"));

/// Whether this names any version of irfilter.
pub fn names_us(software: &[u8]) -> bool {
    software.starts_with(b"irfilter ")
}
