//! Refusing text in a format that is not read.

use super::request::Request;
use crate::text::line::{Line, lines};
use anyhow::{Error, Result, bail, ensure};

pub const NO_FORMAT: &str = "no known filter: irfilter reads audio, SOFA, taps, tables of Hz and dB, and the equalisers of Equalizer APO, AutoEq, REW, EasyEffects, eqMac and foobar2000; other programs can export a WAV or Equalizer APO text";

/// A text has no numbers at all, and so may be a document that lies among filters.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct NoNumbers(String);

/// The error for a text whose `line` fits no format.
pub fn format_at(line: Line<'_>) -> Error {
    line.refusal(&format!("is part of {NO_FORMAT}"))
}

pub fn no_numbers(text: &str) -> NoNumbers {
    NoNumbers(match lines(text).find(|line| !line.is_blank()) {
        Some(line) => format_at(line).to_string(),
        None => "it is empty but for blank lines and comments; check how it was made".into(),
    })
}

/// Refuses two kinds of file that would pass for a filter.
pub fn check_is_no_other_kind(request: &Request<'_>, text: &str) -> Result<()> {
    ensure!(
        request.place.extension() != "zma",
        "it is a speaker's impedance in ohms, and no filter; give rows of Hz and dB"
    );
    let has_key = |line: &Line<'_>| {
        line.content().starts_with("pipeline:") || line.content().contains("\"pipeline\"")
    };
    // Searching the whole text is far quicker than going through its lines.
    if let Some(Some(line)) = text.contains("pipeline").then(|| lines(text).find(has_key)) {
        bail!(
            "{line}: it is a config of CamillaDSP, which is not read; give the WAV or text that its Conv filters name, and write its biquads as Equalizer APO text"
        );
    }
    Ok(())
}
