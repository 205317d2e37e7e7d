//! A list of numbers, and whether its name lets it be taps.

use super::names::{Meaning, is_section, meaning};
use crate::formats::unknown;
use crate::impulse::ImpulseResponse;
use crate::text::line::{Line, lines};
use anyhow::{Error, Result, anyhow, bail};

pub const SECOND_LIST: &str =
    "is a second list of numbers; keep only the taps, or name two left and right";
pub const IS_IIR: &str = "is part of an IIR filter, and no list of taps; export its impulse response, or write it as Equalizer APO text";

pub struct List<'a> {
    /// Where it starts.
    pub line: Line<'a>,
    /// All that stands before its `=` or `:`, with that sign. Empty if it has no name.
    pub label: &'a str,
    pub response: ImpulseResponse,
    /// Whether a name, a heading or an export's header says that the numbers are taps.
    pub is_named: bool,
}

impl<'a> List<'a> {
    pub fn new(line: Line<'a>, label: &'a str, channels: Vec<Vec<f64>>) -> Self {
        let is_named = meaning(label) == Meaning::Taps;
        Self { line, label, response: ImpulseResponse::new(channels, None), is_named }
    }

    /// The taps of `all` the lists of a text: its only one, or a left and a right.
    pub fn join(all: Vec<Self>, text: &str) -> Result<Self> {
        // Any name will do for a variable in source code, but a key has a meaning.
        let is_key = |label: &str| {
            label.ends_with(':') || label.ends_with('=') && lines(text).any(is_section)
        };
        let first_line = all[0].line;
        let mut lists = Vec::new();
        for list in all {
            match meaning(list.label) {
                Meaning::Feedback if list.response.channels == [[1.0]] => {}
                Meaning::Feedback => bail!(list.line.refusal(IS_IIR)),
                Meaning::Remark | Meaning::Length | Meaning::Rate if is_key(list.label) => {}
                Meaning::Unknown if !is_key(list.label) => lists.push(list),
                Meaning::Unknown | Meaning::Scale => return Err(unknown::format_at(list.line)),
                _ => lists.push(list),
            }
        }
        match &lists.iter().map(|list| meaning(list.label)).collect::<Vec<_>>()[..] {
            [] => Err(unknown::format_at(first_line)),
            [_] => Ok(lists.remove(0)),
            &[Meaning::Side(one), Meaning::Side(other)] if one != other => {
                lists.rotate_left(one);
                let response =
                    ImpulseResponse::stack(lists.into_iter().map(|list| list.response).collect())?;
                Ok(Self { line: first_line, label: "", response, is_named: false })
            }
            _ => Err(lists[1].line.refusal(SECOND_LIST)),
        }
    }
}

pub fn wrong_count(line: Line<'_>, promised: f64, frames: usize) -> Error {
    anyhow!("{line} promises {promised} taps, but there are {frames}; export the file again")
}

/// Splits a matrix into channels. Programs use rows or columns, so the longer side is time.
pub fn from_matrix(rows: usize, columns: usize, at: impl Fn(usize, usize) -> f64) -> Vec<Vec<f64>> {
    if rows >= columns {
        (0..columns).map(|column| (0..rows).map(|row| at(row, column)).collect()).collect()
    } else {
        (0..rows).map(|row| (0..columns).map(|column| at(row, column)).collect()).collect()
    }
}
