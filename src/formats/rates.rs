//! The usual sample rates, and finding one in a file's name.

use crate::text::line::offset_in;
use std::collections::BTreeSet;
use std::path::Path;

pub const COMMON_RATES_HZ: [u32; 15] = [
    8000, 11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000,
    352_800, 384_000, 768_000,
];

/// The one usual rate that a file's name has, as in `96000`, `48k` or `44.1kHz`. A lower one may be
/// a filter's frequency.
pub fn rate_in_name(path: &Path) -> Option<u32> {
    let name = path.file_stem()?.to_string_lossy().to_lowercase();
    let rate_of = |digits: &str| {
        let after = &name[offset_in(&name, digits) + digits.len()..];
        let unit = after.split(|c: char| !c.is_alphabetic()).next()?;
        let scale = if ["k", "khz"].contains(&unit) { 1e3 } else { 1.0 };
        let hz = (digits.parse::<f64>().ok()? * scale).round() as u32;
        (hz >= 44_100 && COMMON_RATES_HZ.contains(&hz)).then_some(hz)
    };
    let numbers = name.split(|c: char| !c.is_ascii_digit() && c != '.');
    let rates: BTreeSet<_> =
        numbers.filter_map(|digits| rate_of(digits.trim_matches('.'))).collect();
    rates.first().copied().filter(|_| rates.len() == 1)
}
