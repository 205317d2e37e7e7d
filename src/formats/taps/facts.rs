//! What a text says about its taps: their kind, their number, their scale and their rate.

use super::list::{IS_IIR, wrong_count};
use super::names::{Meaning, indexed, meaning, statements};
use crate::impulse::ImpulseResponse;
use crate::resample::RATES_HZ;
use crate::text::line::{Line, lines};
use crate::text::table::MAX_TITLE_LINES;
use crate::text::units::{Quantity, sample_rate_hz};
use anyhow::{Result, ensure};

/// The statements whose names have no number, each with what its name means.
fn facts(code: &str) -> impl Iterator<Item = (Line<'_>, Meaning, &str)> {
    let unnumbered = statements(code).filter(|(_, name, _)| indexed(name).is_none());
    unnumbered.map(|(line, name, value)| (line, meaning(name), value))
}

/// Refuses a text that declares its numbers not decimal, or the coefficients of an IIR filter.
pub fn check_kind(code: &str) -> Result<()> {
    let not_decimal = "shows that the taps are not decimal; export them as decimal numbers";
    for line in lines(code).take(MAX_TITLE_LINES).filter(|line| line.text.contains("Format")) {
        let names_base = line.text.contains("Hex") || line.text.contains("Binary");
        ensure!(!names_base, line.refusal(not_decimal));
    }
    for (line, meaning, value) in facts(code) {
        ensure!(meaning != Meaning::Radix || value == "10", line.refusal(not_decimal));
        ensure!(meaning != Meaning::Feedback || !value.is_empty(), line.refusal(IS_IIR));
    }
    Ok(())
}

/// Checks the taps that start on `first_line` against a stated length or scale.
pub fn check(response: &ImpulseResponse, code: &str, first_line: usize) -> Result<()> {
    let frames = response.frames();
    let counts = [frames as f64, (frames * response.channels.len()) as f64];
    for (line, meaning, value) in facts(code) {
        let Some(value) = Quantity::parse(value) else { continue };
        let is_length =
            meaning == Meaning::Length || meaning == Meaning::Taps && line.number != first_line;
        let number = value.value();
        let is_plain = value.unit.is_none();
        if is_length && is_plain && !counts.contains(&number) {
            return Err(wrong_count(line, number, frames));
        }
        if meaning == Meaning::Scale && number != 0.0 && !(number == 1.0 && is_plain) {
            return Err(line.refusal("sets a level that may be already in the taps; put # before it, and scale the taps if it is not"));
        }
    }
    Ok(())
}

/// The first usable rate that follows a word for one. Any other frequency may be a cutoff.
pub fn rate_hz(text: &str, file_name: &str) -> Option<u32> {
    /// Filter design often sets the rate to 1, 2 or 2π, which says nothing of the audio.
    const HIGHEST_NORMALISED_RATE: f64 = 7.0;
    let is_worded = |line: &Line<'_>| line.text.contains(['s', 'S', 'r', 'R']);
    let stated: Vec<_> =
        lines(text).filter(is_worded).flat_map(|line| rates_in(line.text)).collect();
    let usable = stated.iter().map(|hz| hz.round() as u32).find(|hz| RATES_HZ.contains(hz));
    if let (None, Some(hz)) = (usable, stated.iter().find(|&&hz| hz > HIGHEST_NORMALISED_RATE)) {
        log::warn!(
            "{file_name}: its rate of {hz} Hz is not from 1 to 768 kHz, and is ignored; write it as 44100 or 44.1 kHz"
        );
    }
    usable
}

fn rates_in(text: &str) -> impl Iterator<Item = f64> {
    let mut name_start = 0;
    text.match_indices(|c: char| c.is_ascii_digit()).filter_map(move |(at, _)| {
        let before = &text[std::mem::replace(&mut name_start, at + 1)..at];
        let words = before.rsplit(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty());
        let is_filler =
            |word: &&str| ["hz", "khz", "is", "of", "at"].contains(&&word.to_lowercase()[..]);
        let mut words: Vec<_> = words.skip_while(is_filler).take(2).collect();
        words.reverse();
        let is_rate = !words.is_empty() && meaning(&words.join(" ")) == Meaning::Rate
            || words.last() == Some(&"sampled");
        let hz = sample_rate_hz(text.get(at..).filter(|_| is_rate)?)?;
        Some(if hz < 1e3 && before.to_lowercase().contains("khz") { hz * 1e3 } else { hz })
    })
}
