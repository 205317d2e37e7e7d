//! A text sorted into lists of numbers, named values and remarks, so that each can be accounted for.

use crate::text::line::Line;

#[derive(Default)]
pub struct Document<'a> {
    pub lists: Vec<NumberList<'a>>,
    pub statements: Vec<Statement<'a>>,
    /// Titles and comments, as they stand.
    pub remarks: Vec<Line<'a>>,
}

/// `name = value`, or the same with a colon.
#[derive(Clone, Copy)]
pub struct Statement<'a> {
    pub name: &'a str,
    pub value: Line<'a>,
    /// It stands right beside rows that no bracket closes off, so it could be one of them.
    pub touches_rows: bool,
}

#[derive(Default)]
pub struct NumberList<'a> {
    pub name: &'a str,
    pub layout: ListLayout,
    /// Each may hold many lines.
    pub spans: Vec<Line<'a>>,
    /// The spans at which an inner list starts.
    pub group_starts: Vec<usize>,
    pub positions: Vec<IndexLabel>,
    /// MATLAB's common factor.
    pub scale: Option<f64>,
    /// The line above it, which may name its columns.
    pub title: Option<Line<'a>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ListLayout {
    /// Its columns may be channels.
    #[default]
    Rows,
    /// Its rows follow one another.
    Wrapped,
    Bracketed,
}

/// What R and MATLAB print to tell where in a vector they are.
pub struct IndexLabel {
    pub line: usize,
    /// The span that follows it.
    pub span: usize,
    /// The index of that span's first number, counted from 1.
    pub first: usize,
    pub last: Option<usize>,
}

pub fn second_list(line: usize, first_line: usize) -> String {
    format!(
        "line {line}: a second list of numbers follows that of line {first_line}; keep only the taps, or name the two lists left and right"
    )
}
