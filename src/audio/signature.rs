//! Recognising irfilter's own files by the software name stored in them.

use super::software::SOFTWARE_NAME;
use super::{Container, Source, flac, wav};
use anyhow::{Context, Result};

/// The subject tag that marks a WAV file as a measured impulse response.
pub const MEASUREMENT_SUBJECT: &str = "Measured impulse response";
/// The text that follows a plot's `<svg>` tag, and precedes the software's name.
pub const PLOT_CREDIT: &str = "<desc>Drawn by ";
const PLOT_START_BYTES: usize = 512;

/// Whether irfilter wrote this WAV, FLAC or SVG file. Other kinds hold no name, and give false.
pub fn is_ours(file: &Source) -> Result<bool> {
    let mut file = file.duplicate().context("it is not a file")?;
    let start = file.peek(0, PLOT_START_BYTES)?;
    if start.starts_with(b"<svg ") {
        let credit = format!("{PLOT_CREDIT}{SOFTWARE_NAME}");
        return Ok(String::from_utf8_lossy(&start).contains(&credit));
    }
    match Container::detect(&mut file)? {
        Some(Container::Wav) => wav::is_ours(&mut file),
        Some(Container::Flac) => flac::header::is_ours(&mut file),
        _ => Ok(false),
    }
}

pub fn is_measurement(file: &Source) -> bool {
    file.duplicate().is_some_and(|mut file| wav::has_subject(&mut file, MEASUREMENT_SUBJECT))
}
