//! What a text says about its taps: their rate, their number and their scale.

use super::document::Statement;
use super::list::broken_promise;
use super::names::{NameMeaning, meaning};
use super::other_kinds::iir_error;
use crate::impulse::ImpulseResponse;
use crate::impulse::formats::preamp::Preamp;
use crate::resample::RATES_HZ;
use crate::text::line::{Line, excerpt, number};
use crate::text::units::sample_rate_hz;
use anyhow::{Result, bail, ensure};

/// Refuses a text that declares its numbers not decimal, or the coefficients of an IIR filter.
pub fn check_kind(
    statements: &[Statement<'_>],
    remarks: &[Line<'_>],
    first_row: usize,
) -> Result<()> {
    let not_decimal =
        |line| bail!("line {line}: the taps are not decimal; export them as decimal numbers");
    for Statement { name, value, .. } in statements {
        if meaning(name) == NameMeaning::Radix && value.words().ne(["10"]) {
            return not_decimal(value.number);
        }
    }
    for line in remarks.iter().chain(statements.iter().map(|statement| &statement.value)) {
        let text = line.text.to_lowercase();
        let label = text.trim_start_matches(|c: char| !c.is_alphanumeric());
        let names_base =
            text.contains("coefficient format") || ["hexadecimal", "binary"].contains(&text.trim());
        if names_base && (text.contains("hex") || text.contains("binary")) {
            return not_decimal(line.number);
        }
        if (label.starts_with("denominator") || label.starts_with("sos matrix"))
            && (!line.is_blank() || line.number > first_row)
        {
            return Err(iir_error(line.number));
        }
    }
    Ok(())
}

pub fn apply(
    response: &mut ImpulseResponse,
    statements: &[Statement<'_>],
    remarks: &[Line<'_>],
    file_name: &str,
) -> Result<()> {
    apply_rew_heading(response, remarks)?;
    for Statement { name, value, .. } in statements {
        check_no_preamp(value.with(&format!("{name}: {}", value.text)))?;
    }
    remarks.iter().try_for_each(|&line| check_no_preamp(line))?;
    statements.iter().try_for_each(|statement| check_statement(response, statement))?;
    apply_rate(response, statements, remarks, file_name);
    Ok(())
}

/// Takes the last usable rate that is stated, or else the one known already, or the first remarked.
fn apply_rate(
    response: &mut ImpulseResponse,
    statements: &[Statement<'_>],
    remarks: &[Line<'_>],
    file_name: &str,
) {
    /// Filter design often sets the rate to 1, 2 or 2π, which says nothing of the audio.
    const HIGHEST_NORMALISED_RATE: f64 = 7.0;
    let stated = statements.iter().rev().filter_map(stated_rate_hz).collect::<Vec<_>>();
    let remarked = remarks.iter().flat_map(|line| remarked_rates_hz(line.text)).collect::<Vec<_>>();
    let usable = |rates: &[f64]| rates.iter().find_map(|&hz| usable_rate(hz));
    response.rate_hz = usable(&stated).or(response.rate_hz).or(usable(&remarked));
    if response.rate_hz.is_none()
        && let Some(hz) = stated.iter().chain(&remarked).find(|&&hz| hz > HIGHEST_NORMALISED_RATE)
    {
        log::warn!(
            "{file_name}: its rate of {hz} Hz is not from 1 to 768 kHz, and is ignored; write it as 44100 or 44.1 kHz"
        );
    }
}

fn check_no_preamp(line: Line<'_>) -> Result<()> {
    ensure!(
        Preamp::of(line).is_ok_and(|preamp| preamp.is_none_or(|preamp| preamp.db() == 0.0)),
        "line {}: it is unclear whether \"{}\" is already in the taps; remove the line or put # before it, and give the level with --gain",
        line.number,
        excerpt(line.text)
    );
    Ok(())
}

fn check_statement(response: &ImpulseResponse, statement: &Statement<'_>) -> Result<()> {
    let Statement { name, value, touches_rows } = *statement;
    let (line, text) = (value.number, bare(value));
    match (meaning(name), number(text)) {
        (NameMeaning::Length | NameMeaning::Taps, Some(frames)) => ensure!(
            [1, response.channels.len()]
                .iter()
                .any(|channels| frames == (channels * response.frames()) as f64),
            broken_promise(line, frames, response.frames())
        ),
        (NameMeaning::Scale, Some(factor)) => ensure!(
            factor == 1.0 || factor == 0.0,
            "line {line}: it is unclear whether \"{}\" is already in the taps; scale them and remove the line, or put # before it",
            excerpt(name)
        ),
        (NameMeaning::Unknown | NameMeaning::Side(_) | NameMeaning::Feedback, Some(_)) => ensure!(
            !touches_rows,
            "line {line}: \"{}\" may name a tap or something else; leave only the number, or put # before the line",
            excerpt(name)
        ),
        _ => {}
    }
    Ok(())
}

/// A statement's value without its quotes and the punctuation after it.
fn bare(value: Line<'_>) -> &str {
    value.text.trim().trim_matches([',', ';', '"', '\''])
}

fn stated_rate_hz(&Statement { name, value, .. }: &Statement<'_>) -> Option<f64> {
    if meaning(name) != NameMeaning::Rate {
        return None;
    }
    let scale = if name.to_lowercase().contains("khz") { 1e3 } else { 1.0 };
    Some(scale * sample_rate_hz(bare(value))?)
}

fn usable_rate(hz: f64) -> Option<u32> {
    Some(hz.round() as u32).filter(|hz| RATES_HZ.contains(hz))
}

/// The sample rates that a remark gives after a word for one. Any other frequency may be a cutoff.
fn remarked_rates_hz(text: &str) -> impl Iterator<Item = f64> {
    let mut name_start = 0;
    text.char_indices().filter_map(move |(at, c)| {
        if !c.is_ascii_digit() {
            return None;
        }
        let name = &text[std::mem::replace(&mut name_start, at + 1)..at];
        let words: Vec<_> =
            name.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()).collect();
        let words = match &words[..] {
            [words @ .., last] if ["hz", "is", "of", "at"].contains(&&last.to_lowercase()[..]) => {
                words
            }
            words => words,
        };
        let name = words[words.len().saturating_sub(2)..].join(" ");
        let is_rate = meaning(&name) == NameMeaning::Rate || name.eq_ignore_ascii_case("sampled");
        if is_rate { sample_rate_hz(&text[at..]) } else { None }
    })
}

/// Applies the peak, rate and length in REW's heading, where a comment after each value names it.
fn apply_rew_heading(response: &mut ImpulseResponse, remarks: &[Line<'_>]) -> Result<()> {
    let unscaled = remarks.iter().any(|line| line.text.to_lowercase().contains("not normali"));
    for line in remarks {
        let text = line.text.to_lowercase();
        let labelled = |label: &str| {
            let (value, _) =
                text.split_once("//").filter(|(_, comment)| comment.contains(label))?;
            number(value.trim())
        };
        if let Some(peak) = labelled("peak value before normali").filter(|_| !unscaled) {
            response.scale(peak, line.number)?;
        } else if let Some(seconds) = labelled("sample interval") {
            response.rate_hz = Some(seconds.recip().round() as u32);
        } else if let Some(frames) = labelled("response length") {
            ensure!(
                frames == response.frames() as f64,
                broken_promise(line.number, frames, response.frames())
            );
        }
    }
    Ok(())
}
