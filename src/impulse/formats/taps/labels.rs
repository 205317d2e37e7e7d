//! Judging by its name whether a list holds taps. Presets and configs hold lists of numbers too.

use super::document::{ListLayout, NumberList, Statement};
use super::names::{NameMeaning, meaning, words};
use crate::impulse::response::ImpulseResponse;
use crate::text::columns::has_word;
use crate::text::line::{excerpt, lines};
use anyhow::{Result, ensure};

/// Only taps are called by these words.
const SURE_WORDS: &str = "taps tap h ir fir coef coefs coeff coeffs coefdata coefficient coefficients numerator kernel impulse hrir brir rir";
/// A list named by one of these words is not taps, unless its name also has one of `SURE_WORDS`.
const OTHER_WORDS: &str = "gain gains bands levels db hz slider sliders eq equalizer equaliser frequency frequencies freqs channels";
/// No graphic equaliser has more sliders.
const MAX_SLIDERS: usize = 32;
const MAX_SLIDER_DB: f64 = 30.0;

pub struct Label {
    name: String,
    line: usize,
    /// Whether the name is a key, as in JSON, YAML, TOML and INI, rather than a title above rows.
    is_key: bool,
}

impl Label {
    pub fn of_name(name: &str, line: usize) -> Self {
        Self { name: name.trim().into(), line, is_key: true }
    }

    pub fn of_list(list: &NumberList<'_>) -> Self {
        // A longer title, or one with a figure, describes the filter and does not name its column.
        let is_column_name =
            |title: &&str| words(title).len() <= 2 && !title.contains(char::is_numeric);
        let title = list.title.map(|title| title.text).filter(is_column_name);
        let name = Some(list.name).filter(|name| !name.is_empty());
        let name = name.or(title.filter(|title| has_word(&words(title), "db hz frequency")));
        Self {
            is_key: list.layout != ListLayout::Rows,
            ..Self::of_name(name.unwrap_or(""), list.spans[0].number)
        }
    }

    /// Refuses `list` unless it can be taps by this label. `others` are the statements in `text`.
    pub fn check(
        &self,
        list: &ImpulseResponse,
        others: &[Statement<'_>],
        text: &str,
    ) -> Result<()> {
        let name = words(&self.name);
        let is_about_it = |other: &Statement<'_>| {
            matches!(
                meaning(other.name),
                NameMeaning::Rate | NameMeaning::Length | NameMeaning::Radix
            )
        };
        let is_source_code = || {
            self.name.contains(' ') && !self.name.starts_with(['"', '-'])
                || lines(text).any(|line| line.content().trim_end().ends_with(';'))
        };
        let is_taps = match meaning(&self.name) {
            _ if name.is_empty() || has_word(&name, SURE_WORDS) => true,
            _ if has_word(&name, OTHER_WORDS) && (self.is_key || name.len() <= 2) => false,
            _ if self.is_key && is_preset(list, text) && !is_source_code() => false,
            _ if others.is_empty() || !self.is_key => true,
            NameMeaning::Taps | NameMeaning::Side(_) => !may_be_sliders(list) || is_source_code(),
            _ => others.iter().all(is_about_it) && !may_be_sliders(list) || is_source_code(),
        };
        ensure!(
            is_taps,
            "line {}: it is in no known filter format: its list \"{}\" is not named as taps; if it holds taps, call it taps, and for an equaliser give rows of Hz and dB",
            self.line,
            excerpt(&self.name)
        );
        Ok(())
    }
}

pub fn is_named_as_taps(name: &str) -> bool {
    has_word(&words(name), SURE_WORDS) || matches!(meaning(name), NameMeaning::Side(_))
}

/// Whether `list` looks like sliders, in INI or TOML that has a section not named for taps.
fn is_preset(list: &ImpulseResponse, text: &str) -> bool {
    let is_other_section = |line: &str| {
        let name = line.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
        name.is_some_and(|name| {
            name.starts_with(char::is_alphabetic) && meaning(name) != NameMeaning::Taps
        })
    };
    may_be_sliders(list)
        && list.channels.iter().flatten().all(|value| value.abs() <= MAX_SLIDER_DB)
        && lines(text).any(|line| is_other_section(line.content().trim_end()))
}

/// Whether `list` could be an equaliser's sliders: a few round numbers, too large for taps.
fn may_be_sliders(list: &ImpulseResponse) -> bool {
    let values = || list.channels.iter().flatten();
    list.frames() <= MAX_SLIDERS
        && values().all(|value| (value * 10.0 - (value * 10.0).round()).abs() < 1e-9)
        && values().any(|value| value.abs() >= 2.0)
}
