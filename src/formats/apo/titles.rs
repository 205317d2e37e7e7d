//! Titles: the lines before a config's first filter, or above a table, that may be ignored.

use super::arguments::{Words, delay};
use super::channels;
use super::command::{self, command};
use crate::formats::preamp::{self, Preamp};
use crate::formats::written_band::band_type;
use crate::text::line::{Line, QUOTES, lines, number};
use anyhow::{Result, ensure};

pub const NOT_UNDERSTOOD: &str = "is not understood; correct it, or put # before a comment";

/// Refuses a line above a table that is meant to change the sound, unless it is a preamp.
pub fn check_above_table(line: Line<'_>) -> Result<()> {
    let is_command = match command(line) {
        None => is_mistyped_command(line, false, &["device", "stage"]),
        Some(("preamp" | "device" | "stage", _)) => false,
        Some(("filter", rest)) => is_band(rest),
        Some(("channel", rest)) => !rest.eq_ignore_ascii_case("all"),
        Some(_) => true,
    };
    ensure!(!is_command, line.refusal("is a command, which cannot stand above a table; write the table as Filter or GraphicEQ lines, or put # before this one"));
    Ok(())
}

/// The lines at the start of a config, in which those with no command are titles.
pub fn header(text: &str) -> impl Iterator<Item = Line<'_>> {
    // People paste these commands above a heading or into it.
    let may_precede = |(name, _)| ["preamp", "channel", "device"].contains(&name);
    lines(text).take_while(move |&line| command(line).is_none_or(may_precede))
}

/// The preamp in a config's titles. A title that seems meant to change the sound is refused.
pub fn header_db(text: &str) -> Result<f64> {
    let before_bands = || lines(text).take_while(|&line| !is_filter(line));
    let find = |label| before_bands().find(|line| line.text.to_lowercase().starts_with(label));
    // REW's notes and the measurement's name may say anything.
    let free_text = match (find("notes:"), find("equaliser:")) {
        (Some(notes), Some(equaliser)) => notes.number..equaliser.number + 2,
        _ => 0..0,
    };
    let mut is_rew = false;
    let mut titles = Vec::new();
    for line in header(text).filter(|&line| !line.is_blank() && command(line).is_none()) {
        ensure!(!is_filter(line), line.refusal(NOT_UNDERSTOOD));
        if free_text.contains(&line.number) {
            if let Ok(Some(_)) = Preamp::of(line) {
                log::info!("{line} is a note of REW, so no preamp is taken from it");
            }
            continue;
        }
        let lower = line.text.to_lowercase();
        is_rew |= lower.contains("filter settings");
        let is_prose = Preamp::of(line)?.is_some() || is_rew || lower.starts_with("note");
        let has_figures = lower.contains("db") || lower.contains("hz") || line.is_data();
        let is_command = lower.contains(" fc") || is_mistyped_command(line, is_rew, &[]);
        ensure!(!is_command && (is_prose || !has_figures), line.refusal(NOT_UNDERSTOOD));
        titles.push(line);
    }
    // If there is a `Preamp:` command, a preamp in a title only describes it.
    let has_command = lines(text).filter_map(command).any(|(name, _)| name == "preamp");
    if has_command { Ok(0.0) } else { preamp::total_db(titles.into_iter()) }
}

/// Whether `line` would be a command but for a letter or two, or a missing colon.
fn is_mistyped_command(line: Line<'_>, is_rew: bool, except: &[&str]) -> bool {
    let mut rest = Words(line.content().trim_matches(QUOTES));
    let word = rest.take(char::is_alphabetic).to_lowercase();
    let has_colon = rest.0.trim_start().starts_with(':');
    let argument = rest.0.trim_start_matches([':', ';', '=', '.', ' ', '\t']);
    let selects = channels::selection(argument, &[]).is_ok();
    let is_near = |name: &&str| strsim::damerau_levenshtein(&word, name) <= (name.len() / 3).min(2);
    let suits_argument = |name| match name {
        "channel" => selects || has_colon && !argument.starts_with(char::is_numeric),
        "delay" => delay(argument).is_ok() || number(argument).is_some(),
        "copy" => argument.contains('='),
        "include" | "convolution" => has_colon || has_extension(argument),
        "filter" => is_band(argument),
        _ => has_colon && !argument.is_empty() && !except.contains(&name),
    };
    // Under any other name, a list of speakers may still be meant to select them.
    let names_speakers =
        has_colon && !is_rew && selects && argument.starts_with(char::is_alphabetic);
    names_speakers || command::names().filter(is_near).any(suits_argument)
}

/// Whether a line is meant as a `Filter` command. "Measured on LP" is not.
fn is_filter(line: Line<'_>) -> bool {
    let text = line.content().to_lowercase();
    let word = text.split(|c: char| !c.is_alphabetic()).next().unwrap_or_default();
    let is_named = strsim::damerau_levenshtein(word, "filter") <= 2;
    (is_named || word != "notes" && text.contains(" fc")) && is_band(&text)
}

/// Whether `text` has ON before a filter's type, or a frequency after Fc.
fn is_band(text: &str) -> bool {
    let text = text.to_lowercase();
    let words: Vec<_> = text.split([' ', '\t', ':']).filter(|word| !word.is_empty()).collect();
    words.windows(2).any(|pair| match *pair {
        ["on", kind] => kind == "iir" || band_type(kind).is_some(),
        ["fc", hz] => hz.starts_with(char::is_numeric),
        _ => false,
    })
}

fn has_extension(name: &str) -> bool {
    name.rsplit_once('.').is_some_and(|(_, end)| (3..=4).contains(&end.len()) && !end.contains(' '))
}
