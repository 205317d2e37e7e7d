//! Text that describes a filter, but not as its taps.

use crate::text::line::Line;
use anyhow::{Error, anyhow};

pub fn other_kind_of_filter(line: Line<'_>) -> Option<Error> {
    let text = line.text.trim().to_lowercase();
    let parametric = text.starts_with("filter") && text.contains(" fc ");
    if text.starts_with("graphiceq") {
        Some(frequency_response_error(line))
    } else {
        (parametric || text.starts_with("biquad") || text.starts_with("denominator"))
            .then(|| iir_error(line.number))
    }
}

pub fn iir_error(line: usize) -> Error {
    anyhow!(
        "line {line}: this is an IIR filter, not an impulse response; export it as FIR taps or as an impulse response"
    )
}

/// The error for text that is a frequency response, with the number of the line that shows it.
#[derive(Debug, thiserror::Error)]
#[error(
    "line {0}: this is a frequency response, not an impulse response; make it the filter itself"
)]
pub struct NotTaps(usize);

pub fn frequency_response_error(line: Line<'_>) -> Error {
    NotTaps(line.number).into()
}

/// The error for text with no rows of numbers, such as a readme.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoNumbers(pub(super) String);
