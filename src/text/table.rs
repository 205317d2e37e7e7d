//! Text to rows of finite numbers.

use super::commas::{self, Commas};
use super::line::{Line, excerpt, is_numeric, lines, number, offset_in};
use anyhow::{Result, anyhow, bail};

pub struct Table<'a> {
    /// The stretches of text that hold the rows. Each may have many lines, which saves memory.
    spans: Vec<Line<'a>>,
    pub first_row: Line<'a>,
    commas: Commas,
    /// The separator before a last column of notes, which is left out. `None` if there is none.
    before_notes: Option<char>,
}

impl<'a> Table<'a> {
    /// Everything from the first row of numbers on. `None` if there is no such row.
    pub fn find(text: &'a str) -> Result<Option<Self>> {
        let Some(first) = lines(text).find(|line| line.is_data()) else { return Ok(None) };
        let above = lines(text).take(first.number - 1);
        let names = above.filter(|line| line.text.contains(char::is_alphabetic)).last();
        Self::new(vec![first.with(&text[offset_in(text, first.text)..])], names).map(Some)
    }

    /// A table of `spans`, of which there is at least one. `column_names` is the line above them.
    pub fn new(spans: Vec<Line<'a>>, column_names: Option<Line<'_>>) -> Result<Self> {
        let mut table = Self::parted_by_commas(spans);
        let is_note = |cell: &str| !table.first_row.with(cell).words().any(is_numeric);
        table.before_notes = [';', '\t', ','].into_iter().find(|&separator| {
            let count = column_names.map_or(0, |names| names.text.matches(separator).count());
            let has_note = |row: Line<'_>| {
                row.text.splitn(count + 1, separator).nth(count).is_some_and(is_note)
            };
            count > 0
                && table.rows().all(has_note)
                && table.rows().all(|row| row.text.matches(separator).count() == count)
        });
        let first_row = table.rows().next();
        table.first_row = first_row.unwrap_or(table.first_row);
        table.commas = commas::decide(table.rows(), column_names)?;
        Ok(table)
    }

    /// A table in which every comma separates cells, for text that cannot have decimal commas.
    pub fn parted_by_commas(spans: Vec<Line<'a>>) -> Self {
        let first_row = spans[0].with(lines(spans[0].text).next().map_or("", |line| line.text));
        Self { spans, first_row, commas: Commas::Separate, before_notes: None }
    }

    pub fn rows(&self) -> impl Iterator<Item = Line<'a>> {
        let all = self.spans.iter().flat_map(|&span| {
            lines(span.text).map(move |line| Line { number: span.number + line.number - 1, ..line })
        });
        all.filter(|line| !line.is_blank()).map(|line| {
            self.before_notes
                .and_then(|mark| line.text.rsplit_once(mark))
                .map_or(line, |(row, _)| line.with(row))
        })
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
        if !self.spans.iter().any(|span| span.text.contains(separators)) {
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
