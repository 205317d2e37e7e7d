//! The one parser of tables: lines to a heading and rows of cells, with any usual separator.

use super::commas;
use super::line::{Line, QUOTES, is_padding, lines, offset_in};
use super::units::{Quantity, unit};
use anyhow::Result;

/// The cell separators, least ambiguous first. A space stands for any run of spaces and tabs.
const SEPARATORS: [char; 5] = ['\t', ';', '|', ',', ' '];
const NO_BREAK_SPACE: char = '\u{a0}';
/// Titles and notes above a table end by this line.
pub const MAX_TITLE_LINES: usize = 200;

/// A column's name, as its words in lower case. A column with no name has none.
pub type Name = Vec<String>;

pub struct Table<'a> {
    /// The titles and notes before the heading, or else before the first row.
    pub above: &'a str,
    pub names: Vec<Name>,
    pub separator: char,
    /// The first row, with all the text after it.
    body: Line<'a>,
}

impl<'a> Table<'a> {
    /// The table under the first line of names that `suits`. The names may stand in a comment, and
    /// their units on a line of their own.
    pub fn with_heading(text: &'a str, suits: impl Fn(&[Name]) -> bool) -> Option<Self> {
        let mut candidates = lines(text).take(MAX_TITLE_LINES);
        while let Some(heading) = candidates.next() {
            let mut readings =
                SEPARATORS.into_iter().filter_map(|it| Some((it, names(heading, it)?)));
            let Some((own_separator, mut names)) = readings.find(|(_, names)| suits(names)) else {
                continue;
            };
            let mut below = candidates.clone().filter(|line| !is_filler(*line));
            let mut row = below.next()?;
            if let Some(longer) = with_units(&names, row, own_separator).filter(|it| suits(it)) {
                (names, row) = (longer, below.next()?);
            }
            let is_number = |cell: &str| Quantity::parse(cell).is_some();
            let is_word = |cell: &str| !cell.starts_with(|c: char| c.is_ascii_digit() || c == '-');
            let fits = |&separator: &char| {
                split(row.content(), separator, is_unit).nth(1).is_some()
                    && cells(row, separator).all(|cell| is_number(cell) || is_word(cell))
                    && cells(row, separator).any(is_number)
            };
            if let Some(separator) = [own_separator].into_iter().chain(SEPARATORS).find(fits) {
                let above = &text[..offset_in(text, heading.text)];
                return Some(Self { above, names, separator, body: row.onwards(text) });
            }
        }
        None
    }

    /// The table of numbers in `body`, which is a part of `text`. It has names if the line above
    /// has as many as there are columns. `has_columns` rules out that `1,2` is one number.
    pub fn of_numbers(text: &'a str, body: Line<'a>, has_columns: bool) -> Result<Self> {
        let above = &text[..offset_in(text, body.text)];
        let heading = lines(above).filter(|line| line.text.contains(char::is_alphabetic)).last();
        let mut table = Self { above, names: Vec::new(), separator: ' ', body };
        let first = table.rows().next().map_or("", Line::content);
        let is_in_first =
            |it: &char| first.trim_end_matches(';').contains(*it) || first.ends_with(*it);
        if let Some(sure) = SEPARATORS[..3].iter().copied().find(is_in_first) {
            table.separator = sure;
        } else if first.contains(QUOTES) {
            table.separator = if split(first, ',', is_unit).nth(1).is_some() { ',' } else { ' ' };
        } else {
            let has_two_names =
                heading.and_then(|it| names(it, ',')).is_some_and(|it| it.len() == 2);
            let rows = table.rows().filter(|row| !row.content().starts_with(char::is_alphabetic));
            if commas::separate(rows, has_columns || has_two_names)? {
                table.separator = ',';
            }
        }
        let width = table.rows().next().map_or(0, |row| table.cells(row).count());
        let mut readings = [table.separator, ' '].into_iter().filter_map(|it| names(heading?, it));
        let fits =
            |names: &Vec<Name>| names.len() >= width && names[width..].iter().all(Vec::is_empty);
        table.names = readings.find(fits).unwrap_or_default();
        table.names.truncate(width);
        Ok(table)
    }

    /// The lines from the first row on, but for those that are blank, comments or rules.
    pub fn rows(&self) -> impl Iterator<Item = Line<'a>> + Clone + use<'a> {
        self.body.lines().filter(|line| !is_filler(*line))
    }

    /// A row's cells, up to the last that is filled.
    pub fn cells(&self, row: Line<'a>) -> impl Iterator<Item = &'a str> + use<'a> {
        cells(row, self.separator)
    }
}

/// Whether a column's name holds any of `words`, which are separated by spaces.
pub fn has_word(name: &[String], words: &str) -> bool {
    words.split(' ').any(|word| name.iter().any(|own| own == word))
}

/// A line as names. `None` if it has values among them, as a command or a row has.
fn names(line: Line<'_>, separator: char) -> Option<Vec<Name>> {
    const MAX_BYTES: usize = 4096;
    let text = Some(line.text).filter(|text| text.len() < MAX_BYTES)?;
    let text = text.trim_start_matches(['#', '*', '%', '/']).trim_end();
    // A word in brackets belongs to the name before it, unless the line has only units.
    let is_bracketed: fn(&str) -> bool = |word| word.starts_with(['(', '[']);
    let joins = if is_bracketed(text.trim_start()) { |_: &str| false } else { is_bracketed };
    let cells = || split(text, separator, joins);
    let words = |name: &str| {
        let name = name.replace('%', " percent ");
        let words = name.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
        words.map(str::to_lowercase).collect()
    };
    cells().all(|cell| Quantity::parse(cell).is_none()).then(|| cells().map(words).collect())
}

/// The `heading` with the units on `line` added to its names. `None` if that holds anything else.
fn with_units(heading: &[Name], line: Line<'_>, separator: char) -> Option<Vec<Name>> {
    let mut units = names(line, separator)?;
    // Between spaces, nothing shows which column has no unit.
    let has_places = separator != ' ' || units.len() == heading.len();
    let are_units = units.iter().flatten().all(|word| is_unit(word));
    units.resize(heading.len(), Name::new());
    let joined = heading.iter().zip(units).map(|(name, unit)| [name.clone(), unit].concat());
    (has_places && are_units).then(|| joined.collect())
}

fn is_filler(line: Line<'_>) -> bool {
    line.words().all(|word| word.chars().all(|c| "-=:".contains(c)))
}

fn is_unit(word: &str) -> bool {
    unit(word).is_some()
}

fn cells(row: Line<'_>, separator: char) -> impl Iterator<Item = &str> {
    // `content` trims a line, and with that a first cell that is empty before a tab.
    let indent =
        row.text.len() - row.text.trim_start_matches(|c| c == '\t' && c == separator).len();
    let is_trailing = |c| c == separator || c == ';' || is_padding(c) && !QUOTES.contains(&c);
    let filled = row.content().trim_end_matches(is_trailing);
    std::iter::repeat_n("", indent).chain(split(filled, separator, is_unit))
}

/// Splits `text` into cells, except in quotes. A space does not split before a word that `joins`,
/// nor a no-break space between thousands.
fn split(text: &str, separator: char, joins: fn(&str) -> bool) -> impl Iterator<Item = &str> {
    let is_space = |c: char| [' ', '\t', NO_BREAK_SPACE].contains(&c);
    let mut rest = Some(text);
    let cells = std::iter::from_fn(move || {
        let text = rest?;
        let mut is_quoted = false;
        let end = text.char_indices().find(|&(at, c)| {
            is_quoted ^= "\"“”".contains(c);
            if is_quoted || separator != ' ' || !is_space(c) {
                return !is_quoted && c == separator;
            }
            let after = &text[at + c.len_utf8()..];
            let groups = c == NO_BREAK_SPACE
                && text[..at].ends_with(|c: char| c.is_ascii_digit())
                && after.bytes().take_while(u8::is_ascii_digit).count() == 3;
            let next_word = after.split(is_space).next().unwrap_or("");
            !groups && !after.starts_with(is_space) && !joins(next_word)
        });
        rest = end.map(|(at, c)| &text[at + c.len_utf8()..]);
        Some(text[..end.map_or(text.len(), |(at, _)| at)].trim_matches(is_padding))
    });
    cells.filter(move |cell| separator != ' ' || !cell.is_empty())
}
