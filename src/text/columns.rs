//! A table whose cells may be words, or numbers with units.

use super::line::{Line, QUOTES, excerpt, lines};
use super::units::{Quantity, unit};
use anyhow::{Result, ensure};

/// Firmest first. A space stands for any run of spaces and tabs.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
/// Titles and notes above a table end by this line.
const MAX_HEADER_LINES: usize = 200;
/// No measurement has more rows, and every one of them is held in memory.
pub const MAX_ROWS: usize = 1 << 20;

pub struct Columns<'a> {
    /// The words of each column's name, in lower case. A column with no name has none.
    pub names: Vec<Vec<String>>,
    text: &'a str,
    first_line: usize,
    separator: char,
}

impl<'a> Columns<'a> {
    /// The table under the first line of names that `suits`. The names may stand in a comment.
    pub fn named(text: &'a str, suits: impl Fn(&[Vec<String>]) -> bool) -> Option<Self> {
        let mut filled =
            lines(text).take(MAX_HEADER_LINES).filter(|line| !line.text.trim().is_empty());
        while let Some(header) = filled.next() {
            let title = header.text.trim_start_matches(['#', '*', '%', '/', '\u{feff}']);
            let Some(row) = filled.clone().find(|line| !is_filler(*line)) else { break };
            for name_separator in SEPARATORS {
                let mut names: Vec<_> =
                    split(title, name_separator, is_unit_of_name).map(words).collect();
                // A separator at the end may or may not stand before a column with no name.
                let all = names.len();
                while names.last().is_some_and(Vec::is_empty) {
                    names.pop();
                }
                if !suits(&names) {
                    continue;
                }
                let mut layouts = [name_separator]
                    .into_iter()
                    .chain(SEPARATORS)
                    .flat_map(|separator| [(separator, names.len()), (separator, all)]);
                if let Some((separator, width)) =
                    layouts.find(|&(separator, width)| fits(row, separator, width))
                {
                    names.resize(width, Vec::new());
                    return Some(Self { names, text, first_line: row.number, separator });
                }
            }
        }
        None
    }

    /// The table from the first row of two or three numbers on.
    pub fn unnamed(text: &'a str) -> Option<Self> {
        lines(text).take(MAX_HEADER_LINES).find_map(|row| {
            SEPARATORS.into_iter().find_map(|separator| {
                let cells = cells(row, separator);
                let numeric = cells.iter().all(|cell| Quantity::parse(cell).is_some());
                let names = vec![Vec::new(); cells.len()];
                (numeric && (2..=3).contains(&cells.len())).then_some(Self {
                    names,
                    text,
                    first_line: row.number,
                    separator,
                })
            })
        })
    }

    pub fn above(&self) -> impl Iterator<Item = Line<'a>> {
        lines(self.text).take(self.first_line - 1)
    }

    /// Each has a cell for every column. Those at its end may be empty.
    pub fn rows(&self) -> impl Iterator<Item = Result<(Line<'a>, Vec<&'a str>)>> {
        let rows = lines(self.text).skip(self.first_line - 1).filter(|line| !is_filler(*line));
        rows.enumerate().map(|(index, line)| {
            let (mut cells, width) = (cells(line, self.separator), self.names.len());
            ensure!(index < MAX_ROWS, "it is past the limit of {MAX_ROWS} rows; export fewer");
            // Between spaces nothing shows which cell is missing.
            ensure!(
                cells.len() == width || cells.len() < width && self.separator != ' ',
                "line {}: \"{}\" does not have the table's {width} columns; correct it, or put # before a comment",
                line.number,
                excerpt(line.text)
            );
            cells.resize(width, "");
            Ok((line, cells))
        })
    }
}

/// A blank line, a comment, or a rule under the names.
fn is_filler(line: Line<'_>) -> bool {
    line.is_blank() || line.content().chars().all(|c| c.is_whitespace() || "-=:|,;".contains(c))
}

fn fits(row: Line<'_>, separator: char, width: usize) -> bool {
    let cells = cells(row, separator);
    let is_whole = |cell: &&str| {
        Quantity::parse(cell).is_some()
            || !cell.starts_with(|c: char| c.is_ascii_digit() || c == '-')
    };
    let numbers = cells.iter().filter(|cell| Quantity::parse(cell).is_some()).count();
    let width_fits = cells.len() == width
        || cells.len() < width && row.content().trim_end().ends_with(separator);
    width_fits && numbers >= 2 && cells.iter().all(is_whole)
}

fn cells(row: Line<'_>, separator: char) -> Vec<&str> {
    // `content` trims a line, and with that a first cell that is empty before a tab.
    let indent = if separator == '\t' {
        row.text.len() - row.text.trim_start_matches('\t').len()
    } else {
        0
    };
    let filled = split(row.content(), separator, |word| unit(word).is_some());
    let mut cells: Vec<_> = std::iter::repeat_n("", indent).chain(filled).collect();
    while cells.last() == Some(&"") {
        cells.pop();
    }
    cells
}

fn is_unit_of_name(word: &str) -> bool {
    word.starts_with(['(', '['])
}

/// Quotes hold a cell together. Between spaces, a word that `joins` stays with the one before it.
fn split(text: &str, separator: char, joins: fn(&str) -> bool) -> impl Iterator<Item = &str> {
    let is_space = |c: char| c == ' ' || c == '\t';
    let (mut cells, mut start, mut quoted) = (Vec::new(), 0, false);
    for (at, c) in text.char_indices() {
        quoted ^= "\"“”".contains(c);
        let next_word =
            || text[at + 1..].trim_start_matches(is_space).split(is_space).next().unwrap_or("");
        let parts = match separator {
            ' ' => is_space(c) && !text[..at].ends_with(is_space) && !joins(next_word()),
            _ => c == separator,
        };
        if parts && !quoted {
            cells.push(&text[start..at]);
            start = at + 1;
        }
    }
    cells.push(&text[start..]);
    let is_padding = |c: char| {
        c.is_whitespace() || QUOTES.contains(&c) || "\u{feff}\u{200b}\u{1a}\0".contains(c)
    };
    let cells = cells.into_iter().map(move |cell| cell.trim_matches(is_padding));
    cells.filter(move |cell| separator != ' ' || !cell.is_empty())
}

fn words(name: &str) -> Vec<String> {
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}
