//! Knowing irfilter's own files again, by the software that they name.

use super::software::SOFTWARE_NAME;
use super::{Container, Source, flac, wav};
use anyhow::{Context, Result};

/// What a measured impulse response gives as its subject.
pub const MEASUREMENT_SUBJECT: &str = "Measured impulse response";
/// What a plot has after its first tag, and before the software.
pub const PLOT_CREDIT: &str = "<desc>Drawn by ";
const PLOT_START_BYTES: usize = 512;

/// Taps as text or raw samples have no place for a name, and nor has a copied cover.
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
