//! Lists in brackets, as source code, JSON and consoles have them.

use super::list::{List, SECOND_LIST, from_matrix};
use crate::text::line::{Line, is_numeric, lines, number, offset_in};
use anyhow::{Result, ensure};

const OPENING: [char; 3] = ['[', '{', '('];
const CLOSING: [char; 3] = [']', '}', ')'];
/// More lists than this are no taps, whatever their names.
const MAX_LISTS: usize = 16;

pub fn read(text: &str) -> Result<Vec<List<'_>>> {
    let mut lists = Vec::new();
    let mut read_to = 0;
    let mut stray = None;
    if !text.contains(OPENING) {
        return Ok(lists);
    }
    for line in lines(text).filter(|line| !line.content().is_empty()) {
        let content = line.content();
        let start = offset_in(text, content);
        let mut is_quoted = false;
        for (at, mark) in content.match_indices(['[', '{', '(', '"']) {
            is_quoted ^= mark == "\"";
            let (before, from) = text.split_at(start + at);
            if mark == "\"" || is_quoted || before.len() < read_to || lists.len() == MAX_LISTS {
                continue;
            }
            if let Some(label) = label(before, line.with(from)) {
                let list = enclosed(line.with(from))?;
                read_to = before.len() + list.text.len();
                let after = text[read_to..].trim_start_matches([' ', '\'', ')', '.']);
                let is_scaled = before.trim_end().ends_with(['*', '-'])
                    || after.starts_with(['*', '/']) && !after.starts_with("//");
                ensure!(
                    !is_scaled,
                    line.refusal("scales its list; work that out, and keep the taps")
                );
                lists.push(List::new(line, label, channels(list, !label.is_empty())?));
            }
        }
        stray = stray.or((start >= read_to && line.is_data()).then_some(line));
    }
    stray.filter(|_| !lists.is_empty()).map_or(Ok(lists), |line| Err(line.refusal(SECOND_LIST)))
}

/// The label of the list that starts at `from`. `None` for an index or a remark in brackets.
fn label<'a>(before: &'a str, from: Line<'_>) -> Option<&'a str> {
    const PEEK_CHARS: usize = 200;
    let peeked = &from.text
        [..from.text.char_indices().nth(PEEK_CHARS).map_or(from.text.len(), |(at, _)| at)];
    let inside = from.with(peeked.split(CLOSING).next()?.trim_start_matches('('));
    let mut words = inside.lines().flat_map(Line::words).take(2);
    let first = words.next().and_then(number).filter(|_| !inside.text.contains(['"', ':']))?;
    let is_call = from.text.starts_with('(')
        && (before.ends_with(" c") || before.ends_with("=c") || before == "c");
    if before.ends_with(|c: char| c.is_alphanumeric() || c == ']') && !is_call {
        return None;
    }
    let uncalled = before
        .trim_end_matches(['(', '&', '!'])
        .trim_end_matches(|c: char| c.is_alphabetic() || c == '.');
    let statement = uncalled.trim_end().rsplit(['\n', '\r', ',', '{']).next()?;
    let is_assigned = statement.ends_with(['=', ':']) || statement.ends_with("<-");
    let is_list = words.next().map_or(first.fract() != 0.0, is_numeric);
    let is_alone =
        is_list && !from.text.starts_with('(') && !statement.contains(char::is_alphabetic);
    (is_assigned || is_alone || is_list && (is_call || statement.ends_with('*')))
        .then_some(if is_assigned { statement } else { "" })
}

/// The text from an opening bracket to the one that closes it.
fn enclosed(from: Line<'_>) -> Result<Line<'_>> {
    let mut depth = 0;
    let end = from.text.find(|c| {
        depth += i32::from(OPENING.contains(&c)) - i32::from(CLOSING.contains(&c));
        depth == 0
    });
    let first_line = from.lines().next().unwrap_or(from);
    let unclosed =
        || first_line.refusal("opens a list that is never closed; export the file again");
    Ok(from.with(&from.text[..=end.ok_or_else(unclosed)?]))
}

/// Inner lists, or rows that end in a semicolon, are those of a matrix.
fn channels(list: Line<'_>, has_label: bool) -> Result<Vec<Vec<f64>>> {
    let mut values = Vec::new();
    let mut row_start = 0;
    let mut width = None;
    for line in list.lines() {
        // In MATLAB it continues a line, and NumPy prints it in place of most of an array.
        let content = line.content().trim_end();
        let content = content.strip_suffix("...").filter(|_| has_label).unwrap_or(content);
        for part in content.split_inclusive([']', '}', ')', ';']) {
            let words = line.with(part).words().flat_map(|word| word.split(['(', ')']));
            for word in words.filter(|word| !word.is_empty()) {
                ensure!(
                    word != "...",
                    line.refusal("has left out some taps; save them all to a file")
                );
                values.push(line.with(word).finite_number()?);
            }
            if part.ends_with([']', '}', ')', ';']) && values.len() > row_start {
                let length = values.len() - std::mem::replace(&mut row_start, values.len());
                let fault = "has a row of another length than the first; give each as many numbers";
                ensure!(*width.get_or_insert(length) == length, line.refusal(fault));
            }
        }
    }
    let width = width.filter(|_| row_start == values.len());
    let width =
        width.ok_or_else(|| list.refusal("is not closed where its numbers end; correct it"))?;
    Ok(from_matrix(values.len() / width, width, |row, column| values[row * width + column]))
}
