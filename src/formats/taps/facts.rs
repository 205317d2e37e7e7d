//! What a text says about its taps: their kind, their number, their scale and their rate.

use super::list::{broken_promise, iir_error};
use super::names::{NameMeaning, indexed, meaning};
use crate::impulse::ImpulseResponse;
use crate::resample::RATES_HZ;
use crate::text::line::{Line, QUOTES, lines};
use crate::text::table::MAX_TITLE_LINES;
use crate::text::units::{Quantity, sample_rate_hz};
use anyhow::{Result, bail};

/// Each `name = value` whose name has no number, as its meaning and its value, on its line.
fn statements(code: &str) -> impl Iterator<Item = (NameMeaning, &str, Line<'_>)> {
    lines(code).filter(|line| line.text.contains(['=', ':'])).flat_map(|line| {
        let pairs = line
            .content()
            .split([';', '{', '}'])
            .flat_map(|it| it.split(", "))
            .flat_map(|it| it.split(",\""));
        let pairs = pairs
            .filter_map(|part| part.split_once(['=', ':']))
            .filter(|(name, _)| indexed(name).is_none());
        pairs.map(move |(name, value)| {
            (meaning(name), value.trim().trim_end_matches(',').trim_matches(QUOTES), line)
        })
    })
}

/// Refuses a text that declares its numbers not decimal, or the coefficients of an IIR filter.
pub fn check_kind(code: &str) -> Result<()> {
    let names_base = |line: &Line<'_>| {
        line.text.contains("Format") && ["Hex", "Binary"].iter().any(|it| line.text.contains(it))
    };
    let mut not_decimal = lines(code).take(MAX_TITLE_LINES).find(names_base);
    for (meaning, value, line) in statements(code) {
        match meaning {
            NameMeaning::Radix if value != "10" => not_decimal = Some(line),
            NameMeaning::Feedback if value.is_empty() => return Err(iir_error(line.number)),
            _ => {}
        }
    }
    match not_decimal {
        Some(line) => {
            bail!("line {}: the taps are not decimal; export them as decimal numbers", line.number)
        }
        None => Ok(()),
    }
}

/// Checks the taps that start on `first_line` against a stated length or scale.
pub fn check(response: &ImpulseResponse, code: &str, first_line: usize) -> Result<()> {
    let (frames, channels) = (response.frames(), response.channels.len());
    for (meaning, value, line) in statements(code) {
        let Some(value) = Quantity::parse(value) else { continue };
        let is_length = meaning == NameMeaning::Length
            || meaning == NameMeaning::Taps && line.number != first_line;
        let (number, is_plain) = (value.value(), value.unit.is_none());
        if is_length && is_plain && number != frames as f64 && number != (frames * channels) as f64
        {
            return Err(broken_promise(line.number, number, frames));
        }
        if meaning == NameMeaning::Scale && number != 0.0 && !(number == 1.0 && is_plain) {
            return Err(line.refusal("sets a level that may be already in the taps; put # before it, and give the level with --gain"));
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
        let is_rate = !words.is_empty() && meaning(&words.join(" ")) == NameMeaning::Rate
            || words.last() == Some(&"sampled");
        let hz = sample_rate_hz(text.get(at..).filter(|_| is_rate)?)?;
        Some(if hz < 1e3 && before.to_lowercase().contains("khz") { hz * 1e3 } else { hz })
    })
}
