//! What the user sees and types.
//!
//! `console` prints the library's log and a progress `Bar` on standard error. A `Page` wraps a
//! report for standard output, `chart` draws in text, and a `Keyboard` reads keys.

pub mod chart;
pub mod console;
#[cfg(feature = "live")]
pub mod keys;
pub mod page;
#[cfg(feature = "live")]
pub mod status_line;

use anyhow::{Context, Result};
pub use irfilter::internal::counted;
use std::io::{self, Write};

/// Writes a result to standard output. Unlike `print!`, a closed pipe is an error, not a panic.
pub fn output(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = io::stdout().lock();
    stdout
        .write_all(bytes.as_ref())
        .and_then(|()| stdout.flush())
        .context("standard output cannot be written")
}

pub fn output_json(value: &serde_json::Value) -> Result<()> {
    output(format!("{value:#}\n"))
}

/// Escapes the characters that would control a terminal, reorder a line or break an SVG.
pub fn printable(text: &str) -> String {
    let steers = |c: char| {
        c.is_control()
            || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' | '\u{fffe}' | '\u{ffff}')
    };
    text.chars()
        .map(|c| if steers(c) { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}

/// A frequency as on an equaliser: 500, 2k.
pub fn short_hz(hz: f64) -> String {
    if hz < 1000.0 { format!("{hz}") } else { format!("{}k", hz / 1000.0) }
}

/// Formats a time to three digits, in s, ms, µs or ns.
pub fn short_time(seconds: f64) -> String {
    let units = [(1.0, "s"), (1e-3, "ms"), (1e-6, "µs")];
    let (scale, unit) =
        units.into_iter().find(|(scale, _)| seconds >= *scale).unwrap_or((1e-9, "ns"));
    let value = seconds / scale;
    format!(
        "{value:.*} {unit}",
        if value >= 100.0 || unit == "ns" { 0 } else { 1 + usize::from(value < 10.0) }
    )
}

/// Says how much headroom a saved filter needs, and then the `remedy`.
pub fn note_headroom(name: &str, boost_db: f64, remedy: &str) {
    // Round up to 0.1 dB, but ignore the 0.001 dB of ripple that a flat filter may have.
    match (10.0 * boost_db - 0.01).ceil() / 10.0 {
        ..=0.0 => log::info!("{name} needs no headroom"),
        db => log::info!("{name} needs {db:.1} dB of headroom, as it boosts by that; {remedy}"),
    }
}
