//! A text sorted into lists of numbers, named values and remarks, so that none is overlooked.

use crate::text::line::Line;

#[derive(Default)]
pub struct Document<'a> {
    pub lists: Vec<NumberList<'a>>,
    pub statements: Vec<Statement<'a>>,
    /// Titles and comments, as they stand.
    pub remarks: Vec<Line<'a>>,
}

/// A line such as `name = value` or `name: value`.
#[derive(Clone, Copy)]
pub struct Statement<'a> {
    pub name: &'a str,
    pub value: Line<'a>,
    /// Whether it is right above or below unbracketed rows, and so could be one of them.
    pub touches_rows: bool,
}

#[derive(Default)]
pub struct NumberList<'a> {
    pub name: &'a str,
    pub layout: ListLayout,
    /// The stretches of text that hold the numbers. Each may have many lines.
    pub spans: Vec<Line<'a>>,
    /// The indices into `spans` at which an inner list starts.
    pub group_starts: Vec<usize>,
    pub positions: Vec<IndexLabel>,
    /// MATLAB's common factor.
    pub scale: Option<f64>,
    /// The line above it, which may name its columns.
    pub title: Option<Line<'a>>,
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum ListLayout {
    /// A table, whose columns may be channels.
    #[default]
    Rows,
    /// One sequence, wrapped over several lines.
    Wrapped,
    Bracketed,
}

/// What R and MATLAB print to tell where in a vector they are.
pub struct IndexLabel {
    pub line: usize,
    /// The index of the span that follows the label.
    pub span: usize,
    /// The index that the label gives that span's first number. R and MATLAB count from 1.
    pub first: usize,
    pub last: Option<usize>,
}

pub fn second_list(line: usize, first_line: usize) -> String {
    format!(
        "line {line}: a second list of numbers follows that of line {first_line}; keep only the taps, or name the two lists left and right"
    )
}
