//! A table whose cells may be words, or numbers with units.

use super::line::{Line, QUOTES, excerpt, lines, offset_in};
use super::units::{Quantity, unit};
use anyhow::{Result, ensure};

/// The cell separators, least ambiguous first. A space stands for any run of spaces and tabs.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
const NO_BREAK_SPACE: char = '\u{a0}';
/// Titles and notes above a table end by this line.
const MAX_HEADER_LINES: usize = 200;
/// The limit on a table's rows, which are all held in memory. No measurement has more.
pub const MAX_ROWS: usize = 1 << 20;

/// A column's name, as its words in lower case. A column with no name has none.
pub type Name = Vec<String>;

pub struct Columns<'a> {
    pub names: Vec<Name>,
    /// The header's names past the last column that the first row fills.
    pub unfilled_names: Vec<Name>,
    text: &'a str,
    header_line: Option<usize>,
    first_line: usize,
    separator: char,
    may_end_early: bool,
}

impl<'a> Columns<'a> {
    /// The table under the first line of names that `suits`. The names may stand in a comment.
    pub fn named(text: &'a str, suits: impl Fn(&[Name]) -> bool) -> Option<Self> {
        Self::under_header(text, &suits, |names, row, separator| {
            // A separator at the end may or may not stand before a column with no name.
            let named = names.iter().rposition(|name| !name.is_empty()).map_or(0, |last| last + 1);
            let filled = Some(cells(row, separator).len())
                .filter(|&filled| filled < named && suits(&names[..filled]));
            [named, names.len()]
                .into_iter()
                .chain(filled)
                .find(|&width| fits(row, separator, width))
        })
    }

    /// Finds a table whose rows have at least `least` cells, and leave out those that they do not
    /// need.
    pub fn ragged(text: &'a str, least: usize, suits: impl Fn(&[Name]) -> bool) -> Option<Self> {
        let table = Self::under_header(text, &suits, |names, row, separator| {
            (least..=names.len()).contains(&cells(row, separator).len()).then_some(names.len())
        });
        table.map(|table| Self { may_end_early: true, ..table })
    }

    /// Finds a header that `suits`. `width` gives the first row's columns if a separator fits it.
    fn under_header(
        text: &'a str,
        suits: &impl Fn(&[Name]) -> bool,
        width: impl Fn(&[Name], Line<'_>, char) -> Option<usize>,
    ) -> Option<Self> {
        let mut filled =
            lines(text).take(MAX_HEADER_LINES).filter(|line| !line.text.trim().is_empty());
        while let Some(header) = filled.next() {
            let title = header.text.trim_start_matches(['#', '*', '%', '/', '\u{feff}']);
            let row = filled.clone().find(|line| !is_filler(*line))?;
            for name_separator in SEPARATORS {
                let mut names: Vec<_> =
                    split(title, name_separator, is_unit_of_name).map(words).collect();
                // The words of a command may suit too, but it has values among them.
                let values =
                    split(title, name_separator, is_unit_of_name).filter_map(Quantity::parse);
                if values.count() > 1 || !suits(&names) {
                    continue;
                }
                let mut separators = [name_separator].into_iter().chain(SEPARATORS);
                let found = separators.find_map(|parts| Some((parts, width(&names, row, parts)?)));
                if let Some((separator, width)) = found {
                    return Some(Self {
                        unfilled_names: names.split_off(width),
                        names,
                        text,
                        header_line: Some(header.number),
                        first_line: row.number,
                        separator,
                        may_end_early: false,
                    });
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
                    unfilled_names: Vec::new(),
                    text,
                    header_line: None,
                    first_line: row.number,
                    separator,
                    may_end_early: false,
                })
            })
        })
    }

    /// The lines of titles and notes above the table.
    pub fn above(&self) -> impl Iterator<Item = Line<'a>> + Clone + use<'a> {
        lines(self.text).take(self.header_line.unwrap_or(self.first_line) - 1)
    }

    /// The table's lines, from its first row on.
    pub fn lines(&self) -> impl Iterator<Item = Line<'a>> + Clone + use<'a> {
        lines(self.text).skip(self.first_line - 1).filter(|line| !is_filler(*line))
    }

    /// Splits `line` into one cell for each column. Cells missing at its end are empty.
    pub fn cells(&self, line: Line<'a>) -> Result<Vec<&'a str>> {
        let (mut cells, width) = (cells(line, self.separator), self.names.len());
        // Between spaces nothing shows which cell is missing.
        ensure!(
            cells.len() == width
                || cells.len() < width && (self.separator != ' ' || self.may_end_early),
            "line {}: \"{}\" does not have the table's {width} columns; correct it, or put # before a comment",
            line.number,
            excerpt(line.text)
        );
        cells.resize(width, "");
        Ok(cells)
    }

    pub fn rows(&self) -> impl Iterator<Item = Result<(Line<'a>, Vec<&'a str>)>> {
        self.lines().enumerate().map(|(index, line)| {
            ensure!(index < MAX_ROWS, "it is past the limit of {MAX_ROWS} rows; export fewer");
            Ok((line, self.cells(line)?))
        })
    }
}

/// Whether a column's name holds any of `words`, which are separated by spaces.
pub fn has_word(name: &[String], words: &str) -> bool {
    words.split(' ').any(|word| name.iter().any(|own| own == word))
}

/// Splits `text` after its last row of numbers, into the table and the lines of its footer.
pub fn split_footer(text: &str) -> (&str, impl Iterator<Item = Line<'_>> + Clone) {
    let start = |line: &Line<'_>| -> Vec<char> {
        line.content().trim_start_matches(QUOTES).chars().take(3).collect()
    };
    let is_worded = |line: &Line<'_>| start(line).iter().filter(|c| c.is_alphabetic()).count() == 3;
    let last_row = lines(text).filter(|line| !is_filler(*line) && !is_worded(line)).last();
    let is_numbers = |row: &Line<'_>| {
        SEPARATORS.iter().any(|&separator| {
            cells(*row, separator).iter().filter_map(|cell| Quantity::parse(cell)).count() > 1
        })
    };
    let (end, rows) = last_row.filter(is_numbers).map_or((text.len(), usize::MAX), |row| {
        (offset_in(text, row.text) + row.text.len(), row.number)
    });
    (&text[..end], lines(text).skip(rows).filter(|line| !is_filler(*line)))
}

/// Whether `line` is blank, a comment, or a rule under the header.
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
    let ends_empty = cells.len() < width && row.text.trim_end_matches(' ').ends_with(separator);
    (cells.len() == width && numbers >= 2 || ends_empty && numbers >= 1)
        && cells.iter().all(is_whole)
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

/// Splits `text` into cells, except in quotes. A space does not split before a word that `joins`.
fn split(text: &str, separator: char, joins: fn(&str) -> bool) -> impl Iterator<Item = &str> {
    let is_space = |c: char| [' ', '\t', NO_BREAK_SPACE].contains(&c);
    let (mut cells, mut start, mut quoted) = (Vec::new(), 0, false);
    for (at, c) in text.char_indices() {
        quoted ^= "\"“”".contains(c);
        let after = &text[at + c.len_utf8()..];
        let next_word = || after.trim_start_matches(is_space).split(is_space).next().unwrap_or("");
        let groups_thousands = || {
            c == NO_BREAK_SPACE
                && text[..at].ends_with(|c: char| c.is_ascii_digit())
                && after.bytes().take_while(u8::is_ascii_digit).count() == 3
        };
        let parts = match separator {
            ' ' => {
                is_space(c)
                    && !text[..at].ends_with(is_space)
                    && !joins(next_word())
                    && !groups_thousands()
            }
            _ => c == separator,
        };
        if parts && !quoted {
            cells.push(&text[start..at]);
            start = at + c.len_utf8();
        }
    }
    cells.push(&text[start..]);
    let is_padding = |c: char| {
        c.is_whitespace() || QUOTES.contains(&c) || "\u{feff}\u{200b}\u{1a}\0".contains(c)
    };
    let cells = cells.into_iter().map(move |cell| cell.trim_matches(is_padding));
    cells.filter(move |cell| separator != ' ' || !cell.is_empty())
}

fn words(name: &str) -> Name {
    name.split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.is_empty())
        .map(str::to_lowercase)
        .collect()
}
