//! Titles: the lines before a config's first filter, or above a table, that may be ignored.

use super::arguments::{Words, delay};
use super::channels;
use super::command::{self, command};
use crate::formats::preamp::Preamp;
use crate::formats::written_band::band_type;
use crate::text::line::{Line, QUOTES, lines, number};
use anyhow::{Result, ensure};
use std::ops::Range;

#[derive(Default)]
pub struct Titles<'a> {
    is_rew: bool,
    /// The line numbers of REW's notes and the measurement's name, which may say anything.
    free_text: Range<usize>,
    pub lines: Vec<Line<'a>>,
}

/// Refuses a line above a table that is meant to change the sound, unless it is a preamp.
pub fn check_above_table(line: Line<'_>) -> Result<()> {
    let is_command = match command(line) {
        None => Titles::default().is_mistyped_command(line, &["device", "stage"]),
        Some(("preamp" | "device" | "stage", _)) => false,
        Some(("filter", rest)) => is_band(rest),
        Some(("channel", rest)) => !rest.eq_ignore_ascii_case("all"),
        Some(_) => true,
    };
    ensure!(!is_command, line.refusal("is a command, which cannot stand above a table; write the table as Filter or GraphicEQ lines, or put # before this one"));
    Ok(())
}

impl<'a> Titles<'a> {
    pub fn new(text: &str) -> Self {
        let header = || lines(text).take_while(|&line| !is_filter(line));
        let find = |label| header().find(|line| line.text.to_lowercase().starts_with(label));
        let free_text = match (find("notes:"), find("equaliser:")) {
            (Some(notes), Some(equaliser)) => notes.number..equaliser.number + 2,
            _ => 0..0,
        };
        Self { free_text, ..Self::default() }
    }

    /// Takes a line with no command as a title. `false` if it seems meant to change the sound.
    pub fn take(&mut self, line: Line<'a>) -> Result<bool> {
        if is_filter(line) {
            return Ok(false);
        }
        if self.free_text.contains(&line.number) {
            if let Ok(Some(_)) = Preamp::of(line) {
                log::info!("{line} is a note of REW, so no preamp is taken from it");
            }
            return Ok(true);
        }
        let is_preamp = Preamp::of(line)?.is_some();
        let lower = line.text.to_lowercase();
        self.is_rew |= lower.contains("filter settings");
        let is_prose = self.is_rew || lower.starts_with("note") || is_preamp;
        let has_figures = lower.contains("db") || lower.contains("hz") || line.is_data();
        let is_title = !lower.contains(" fc")
            && (is_prose || !has_figures)
            && !self.is_mistyped_command(line, &[]);
        self.lines.extend(is_title.then_some(line));
        Ok(is_title)
    }

    /// Whether `line` would be a command but for a letter or two, or a missing colon.
    fn is_mistyped_command(&self, line: Line<'_>, except: &[&str]) -> bool {
        let mut rest = Words(line.content().trim_matches(QUOTES));
        let word = rest.take(char::is_alphabetic).to_lowercase();
        let has_colon = rest.0.trim_start().starts_with(':');
        let argument = rest.0.trim_start_matches([':', ';', '=', '.', ' ', '\t']);
        let selects = channels::selection(argument, &[]).is_ok();
        let is_near =
            |name: &&str| strsim::damerau_levenshtein(&word, name) <= (name.len() / 3).min(2);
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
            has_colon && !self.is_rew && selects && argument.starts_with(char::is_alphabetic);
        names_speakers || command::names().filter(is_near).any(suits_argument)
    }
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
