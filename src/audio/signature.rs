//! Recognising a measured impulse response by its subject tag.

use super::{Source, wav};

/// The subject tag that marks a WAV file as a measured impulse response.
pub const MEASUREMENT_SUBJECT: &str = "Measured impulse response";

pub fn is_measurement(file: &Source) -> bool {
    file.duplicate().is_some_and(|mut file| wav::has_subject(&mut file, MEASUREMENT_SUBJECT))
}
