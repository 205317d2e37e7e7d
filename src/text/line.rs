//! One line of text: what is comment, what is title, and what is a number.

use anyhow::{Error, Result, anyhow};
use std::borrow::Cow;
use std::fmt;

pub const QUOTES: [char; 6] = ['"', '\'', '“', '”', '‘', '’'];
/// What word processors and web pages put in place of a plain minus sign.
pub const MINUS_SIGNS: [char; 5] = ['−', '–', '‐', '‑', '－'];

/// A line, or a part of one. In a message it shows as `line 3`.
#[derive(Clone, Copy)]
pub struct Line<'a> {
    /// Counted from 1.
    pub number: usize,
    pub text: &'a str,
}

pub fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    let unix_or_windows = text.split('\n').map(|line| line.trim_end_matches('\r'));
    let all = unix_or_windows.flat_map(|line| line.split(['\r', '\u{85}', '\u{2028}', '\u{2029}']));
    all.zip(1..).map(|(text, number)| Line { number, text })
}

/// Whether `c` may stand round a cell and mean nothing.
pub fn is_padding(c: char) -> bool {
    c.is_whitespace() || QUOTES.contains(&c) || "\u{feff}\u{200b}\u{1a}\0".contains(c)
}

impl<'a> Line<'a> {
    /// A line with other `text`, usually a part of this one, and the same number.
    pub fn with(self, text: &'a str) -> Self {
        Self { text, ..self }
    }

    /// The lines of one whose text goes on over several.
    pub fn lines(self) -> impl Iterator<Item = Self> + Clone {
        lines(self.text).map(move |line| Self { number: self.number + line.number - 1, ..line })
    }

    /// This line, or this part of one, with all that follows it in `whole`.
    pub fn onwards(self, whole: &'a str) -> Self {
        self.with(&whole[offset_in(whole, self.text)..])
    }

    /// An error that shows the line's text, and then the `fault` and its remedy.
    pub fn refusal(self, fault: &str) -> Error {
        anyhow!("{self}: {}", refusal(self.text, fault))
    }

    /// The text as a finite number.
    pub fn finite_number(self) -> Result<f64> {
        match number(self.text) {
            Some(value) if value.is_finite() => Ok(value),
            Some(_) => Err(self.refusal("cannot be used, as no number may be NaN or infinite; correct it, or export the file again")),
            None => Err(self.refusal("is not a number; correct it, or put # before a comment")),
        }
    }

    /// The line without its comment.
    pub fn content(self) -> &'a str {
        let text = self.text.trim_matches(|c: char| c.is_whitespace() || c == '\u{feff}');
        let worded = |rest: &str| {
            rest.trim_start().starts_with(char::is_alphabetic)
                && !rest.trim().eq_ignore_ascii_case("nan")
        };
        let is_bold = text.strip_prefix("**").is_some_and(|rest| {
            rest.starts_with(char::is_alphanumeric) && rest.trim_end_matches('*').contains("**")
        });
        let is_comment = text.starts_with(['%', '*', '!', '`']) && !is_bold;
        if is_comment || text.strip_prefix(';').is_some_and(worded) {
            return "";
        }
        let starts_comment = |&(at, c): &(usize, char)| match c {
            '#' => !is_error_value(&text[at..]) && !text[..at].ends_with('.'),
            '/' => text[at + 1..].starts_with(['/', '*']),
            // After a digit, or with nothing after it, it is a percent sign.
            '%' => text[..at].ends_with(char::is_whitespace) && worded(&text[at + 1..]),
            _ => false,
        };
        &text[..text.char_indices().find(starts_comment).map_or(text.len(), |(at, _)| at)]
    }

    /// The cells, taking every comma for a separator.
    pub fn words(self) -> impl Iterator<Item = &'a str> {
        let is_gap = |c| is_padding(c) || ",;|[]{}".contains(c);
        self.content().split(is_gap).filter(|word| !word.is_empty())
    }

    pub fn is_blank(self) -> bool {
        self.words().next().is_none()
    }

    /// Whether this is numbers, even mistyped ones, and so cannot be skipped as a title.
    pub fn is_data(self) -> bool {
        let cells = || self.words();
        let has_columns = self.content().contains([',', ';', '\t']);
        // A dash in a row of numbers stands for a missing one. Elsewhere it may be a unit.
        let dash_is_missing = has_columns && cells().any(|cell| number(cell).is_some());
        let numeric = |cell: &&str| is_numeric(cell) || *cell == "-" && dash_is_missing;
        let (count, numbers) = (cells().count(), cells().filter(numeric).count());
        let fractions = cells().filter(numeric).filter(|cell| cell.contains('.')).count();
        match cells().next().filter(numeric) {
            Some(first) => 2 * numbers > count || first.contains('.') && has_columns,
            None => 2 * fractions > count,
        }
    }
}

impl fmt::Display for Line<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "line {}", self.number)
    }
}

/// Whether `text` starts with what a spreadsheet puts in place of a number that it cannot compute.
fn is_error_value(text: &str) -> bool {
    ["#N/A", "#DIV/0", "#NUM", "#VALUE", "#REF", "#NAME"].iter().any(|it| text.starts_with(it))
}

/// Parses a number. Also takes typographic minus signs, full-width digits, a decimal comma,
/// Fortran's `D` exponent and C's `f` suffix.
pub fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| {
        let cell =
            cell.strip_suffix(['f', 'F']).filter(|digits| digits.contains('.')).unwrap_or(cell);
        let plain = |c| match c {
            _ if MINUS_SIGNS.contains(&c) => '-',
            '０'..='９' => char::from(b'0' + (u32::from(c) - u32::from('０')) as u8),
            ',' | '．' => '.',
            'd' | 'D' if cell.contains(['.', ',']) => 'e',
            _ => c,
        };
        cell.chars().map(plain).collect::<String>().parse().ok()
    })
}

/// Whether a cell is a number, or is meant for one.
pub fn is_numeric(cell: &str) -> bool {
    number(cell).is_some() || is_mistyped(cell) || is_missing(cell)
}

/// Whether `cell` is a decimal but for a stray character or two, such as `O.5` or `(0.5)`.
fn is_mistyped(cell: &str) -> bool {
    let strays = cell.chars().filter(|c| !c.is_ascii_digit() && !"+-.".contains(*c));
    let is_date = cell.split('.').filter(|part| !part.is_empty()).count() > 2;
    let has_digits = cell.contains(|c: char| c.is_ascii_digit());
    cell.contains('.') && has_digits && !is_date && strays.count() <= 2
}

/// Whether `cell` is what people and spreadsheets put where they have no number.
fn is_missing(cell: &str) -> bool {
    cell.starts_with('#')
        || ["n/a", "na", "null", "none", "?"].iter().any(|mark| cell.eq_ignore_ascii_case(mark))
}

/// An error that shows `text`, and then the `fault` and its remedy.
pub fn refusal(text: &str, fault: &str) -> Error {
    anyhow!("\"{}\" {fault}", excerpt(text))
}

/// The user's text, short enough for a message.
pub fn excerpt(text: &str) -> Cow<'_, str> {
    match text.trim().char_indices().nth(40) {
        Some((end, _)) => format!("{}…", &text.trim()[..end]).into(),
        None => text.trim().into(),
    }
}

/// Where `part`, which was cut from `whole`, starts in it.
pub fn offset_in(whole: &str, part: &str) -> usize {
    part.as_ptr() as usize - whole.as_ptr() as usize
}
