//! Text to rows of finite numbers, under a heading.

use super::commas::{self, Commas};
use super::line::{Line, excerpt, lines, number};
use anyhow::{Result, anyhow, bail};

/// A heading is looked through this far for the mark that ends it.
const MAX_HEADING_LINES: usize = 100;

pub struct Table<'a> {
    text: &'a str,
    pub first_row: Line<'a>,
    commas: Commas,
}

/// Why a text has no table.
pub enum NoTable<'a> {
    NoNumbers(Option<Line<'a>>),
    Unclear(anyhow::Error),
}

impl<'a> Table<'a> {
    pub fn new(text: &'a str) -> Result<Self, NoTable<'a>> {
        // REW's heading has numbers of its own, and ends with this mark.
        let is_mark = |line: &Line<'_>| line.text.trim().eq_ignore_ascii_case("* data start");
        let heading_lines =
            lines(text).take(MAX_HEADING_LINES).find(is_mark).map_or(0, |mark| mark.number);
        let mut candidates =
            lines(text).skip(heading_lines).filter(|line| !is_pandas_heading(*line));
        let first_row = candidates
            .find(|line| line.is_data())
            .ok_or_else(|| NoTable::NoNumbers(lines(text).find(|line| !line.is_blank())))?;
        let mut table = Self { text, first_row, commas: Commas::Separate };
        table.commas = commas::decide(
            table.body().filter(|line| line.text.contains([',', '.']) || !line.is_blank()),
            table.column_names(),
        )
        .map_err(NoTable::Unclear)?;
        Ok(table)
    }

    /// The titles and comments above the numbers.
    pub fn heading(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        lines(self.text).take(self.first_row.number - 1)
    }

    pub fn column_names(&self) -> Option<Line<'a>> {
        self.heading().filter(|line| line.text.contains(char::is_alphabetic)).last()
    }

    /// Every line from the first row on.
    pub fn body(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        lines(self.text).skip(self.first_row.number - 1)
    }

    pub fn rows(&self) -> impl Iterator<Item = Line<'a>> + use<'a> {
        self.body().filter(|line| !line.is_blank())
    }

    pub fn cells(&self, line: Line<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
        let separate = self.commas == Commas::Separate;
        line.chunks()
            .flat_map(move |chunk| chunk.split(move |c| separate && c == ','))
            .filter(|cell| !cell.is_empty())
    }

    /// Refuses an empty cell that would move the numbers after it. A column that is empty
    /// throughout moves none, unless the rows are `one_list`.
    pub fn check_empty_cells(&self, one_list: bool) -> Result<()> {
        let separators: &[char] =
            if self.commas == Commas::Separate { &[',', ';'] } else { &[';'] };
        if !self.text.contains(separators) {
            return Ok(());
        }
        let empty_columns: Vec<_> = self.first_row.empty_cells(separators).collect();
        let gappy = self.rows().find(|line| {
            let empty = line.empty_cells(separators);
            if one_list {
                empty.enumerate().any(|(earlier, place)| place != earlier)
            } else {
                !empty.eq(empty_columns.iter().copied())
            }
        });
        match gappy {
            Some(line) => bail!(
                "line {}: an empty cell leaves it unclear where the numbers belong; write 0 there, or remove it",
                line.number
            ),
            None => Ok(()),
        }
    }

    pub fn numbers(&self, line: Line<'a>) -> impl Iterator<Item = Result<f64>> + use<'a> {
        self.cells(line).map(move |cell| finite_number(cell, line))
    }
}

pub fn finite_number(cell: &str, line: Line<'_>) -> Result<f64> {
    let (at, shown) = (line.number, excerpt(cell));
    match number(cell) {
        Some(value) if value.is_finite() => Ok(value),
        Some(_) => bail!(
            "line {at}: \"{shown}\" cannot be used, as no number may be NaN or infinite; correct it, or export the file again"
        ),
        None => Err(anyhow!(
            "line {at}: \"{shown}\" is not a number; correct it, or put # before a comment"
        )),
    }
}

/// pandas names unnamed columns `,0,1` above its index.
fn is_pandas_heading(line: Line<'_>) -> bool {
    line.number == 1
        && line.text.strip_prefix(',').is_some_and(|names| {
            names.split(',').zip(0..).all(|(name, index)| name.parse() == Ok(index))
        })
}
