//! Scanning a table, source code or console output into a `Document`.

use super::document::{Document, IndexLabel, ListLayout, NumberList, Statement};
use super::names::{self, NameMeaning};
use crate::text::line::{Line, excerpt, lines, number, offset_in};
use crate::text::units::unit;
use anyhow::{Result, bail, ensure};

/// How many lines are searched for the mark that ends REW's heading.
const MAX_HEADING_LINES: usize = 100;
const BRACKETS: [char; 6] = ['[', ']', '{', '}', '(', ')'];

#[derive(Default)]
struct Scanner<'a> {
    text: &'a str,
    document: Document<'a>,
    /// Whether the next row of numbers would continue the latest list.
    is_open: bool,
    depth: usize,
    in_comment: bool,
    /// The name, title and scale that the next list takes from the lines above it.
    next: NumberList<'a>,
    /// What the latest line was, if it was neither a comment nor a row.
    above: Option<PrecedingLine<'a>>,
}

enum PrecedingLine<'a> {
    Statement,
    Title(Line<'a>),
}

pub fn scan(text: &str) -> Result<Document<'_>> {
    let mut scanner = Scanner { text, ..Scanner::default() };
    // REW's heading has numbers of its own, and ends with this mark.
    let is_mark = |line: &Line<'_>| line.text.trim().eq_ignore_ascii_case("* data start");
    let heading_lines =
        lines(text).take(MAX_HEADING_LINES).find(is_mark).map_or(0, |mark| mark.number);
    scanner.document.remarks.extend(lines(text).take(heading_lines));
    lines(text).skip(heading_lines).try_for_each(|line| scanner.line(line))?;
    if let Some(list) = scanner.document.lists.last().filter(|_| scanner.depth > 0) {
        let line = list.spans.first().map_or(1, |span| span.number);
        bail!(
            "line {line}: the list that starts here is never closed; check that the file is complete"
        );
    }
    scanner.document.lists.retain(|list| !list.spans.is_empty());
    Ok(scanner.document)
}

impl<'a> Scanner<'a> {
    fn line(&mut self, line: Line<'a>) -> Result<()> {
        let is_plain =
            |byte| matches!(byte, b'0'..=b'9' | b'+'..=b'.' | b'e' | b'E' | b' ' | b'\t');
        if self.is_open
            && !self.in_comment
            && line.text.bytes().all(is_plain)
            && !line.text.contains("..")
        {
            return self.row(line);
        }
        let mut rest = line.text;
        while !rest.is_empty() {
            if self.in_comment {
                let (comment, after) = rest.split_once("*/").unwrap_or((rest, ""));
                self.document.remarks.push(line.with(comment));
                (self.in_comment, rest) = (comment.len() == rest.len(), after);
                continue;
            }
            let code = line.with(rest).content();
            let end = if code.is_empty() { 0 } else { offset_in(rest, code) + code.len() };
            self.code(line.with(code))?;
            let comment = rest[end..].trim_start();
            self.in_comment = comment.starts_with("/*")
                && self.text[offset_in(self.text, comment)..].contains("*/");
            rest = if self.in_comment { &comment[2..] } else { "" };
            if !self.in_comment && !comment.is_empty() {
                self.document.remarks.push(line.with(comment));
                self.next.title = Some(line)
                    .filter(|_| comment.contains(char::is_alphabetic))
                    .or(self.next.title);
            }
        }
        Ok(())
    }

    fn code(&mut self, line: Line<'a>) -> Result<()> {
        let mut rest = line.text;
        while !rest.is_empty() {
            if self.depth > 0 {
                rest = self.inside_brackets(line.with(rest))?;
            } else if self.console_mark(line.with(rest))? {
                break;
            } else if let Some(at) = list_start(line.with(rest)) {
                self.open_brackets(line.with(&rest[..at]))?;
                rest = &rest[at + 1..];
            } else {
                return self.outside_brackets(line.with(rest));
            }
        }
        Ok(())
    }

    fn open_brackets(&mut self, before: Line<'a>) -> Result<()> {
        let label = before.text.trim();
        ensure!(!label.ends_with(['*', '/', '-']), unapplied(before));
        let is_next_group = label.trim_matches([',', ';']).is_empty()
            && self.next.name.is_empty()
            && self.document.lists.last().is_some_and(|list| list.layout == ListLayout::Bracketed);
        if !is_next_group {
            let name =
                label.rsplit_once(['=', '<']).or(label.split_once(':')).map(|(name, _)| name);
            self.next.name = name.unwrap_or(self.next.name);
            self.above = None;
            self.start_list()?.layout = ListLayout::Bracketed;
        }
        self.start_group();
        (self.depth, self.is_open) = (1, true);
        Ok(())
    }

    fn start_group(&mut self) {
        if let Some(list) = self.document.lists.last_mut() {
            list.group_starts.push(list.spans.len());
        }
    }

    /// Takes numbers up to the next bracket, and returns what follows that.
    fn inside_brackets(&mut self, line: Line<'a>) -> Result<&'a str> {
        // Semicolons end MATLAB's rows, but beside decimal commas they separate numbers.
        let parts_rows = self.depth == 1 && line.text.contains('.');
        let end = line.text.find(|c| BRACKETS.contains(&c) || c == ';' && parts_rows);
        let (numbers, rest) = line.text.split_at(end.unwrap_or(line.text.len()));
        self.row(line.with(numbers.trim_start_matches([',', ' '])))?;
        match rest.chars().next() {
            None => return Ok(""),
            Some('[' | '{' | '(') => self.depth += 1,
            Some(';') => {}
            Some(_) => self.depth -= 1,
        }
        self.start_group();
        self.is_open = self.depth > 0;
        let after = rest[1..].trim_start_matches([')', '\'', ' ', '.']);
        ensure!(
            self.is_open || !after.starts_with(['*', '/', '+', '-']),
            unapplied(line.with(after))
        );
        Ok(&rest[1..])
    }

    /// Takes MATLAB's `1.0e-03 *` and `Columns 1 through 8`, and a row that R starts with `[9]`.
    fn console_mark(&mut self, line: Line<'a>) -> Result<bool> {
        let text = line.text.trim();
        let whole = |digits: &str| digits.trim().trim_end_matches(':').parse::<usize>().ok();
        if let Some(scale) = text.strip_suffix('*').and_then(|factor| number(factor.trim())) {
            ensure!(!self.is_open && self.next.scale.is_none(), unapplied(line));
            self.next.scale = Some(scale);
            return Ok(true);
        }
        let (first, last, row) = match text.split_whitespace().take(5).collect::<Vec<_>>()[..] {
            ["Columns", first, "through" | "and", last] => (whole(first), whole(last), ""),
            ["Column", only] if self.is_open => (whole(only), whole(only), ""),
            _ => match text.strip_prefix('[').and_then(|rest| rest.split_once(']')) {
                Some((first, row))
                    if line.with(row).is_data() && !row.contains(['=', ':', '[']) =>
                {
                    (whole(first), None, row)
                }
                _ => return Ok(false),
            },
        };
        let Some(first) = first else { return Ok(false) };
        let list = self.open_list()?;
        list.layout = ListLayout::Wrapped;
        list.positions.push(IndexLabel { line: line.number, span: list.spans.len(), first, last });
        self.row(line.with(row)).map(|()| true)
    }

    fn outside_brackets(&mut self, line: Line<'a>) -> Result<()> {
        if line.text.matches('=').count() > 1
            && line.text.trim_end_matches([',', ';', ' ']).contains([';', ','])
        {
            let parts = if line.text.contains("; ") || !line.text.contains(", ") {
                [';'; 1]
            } else {
                [',']
            };
            if line.text.split(parts).all(|part| part.matches('=').count() <= 1) {
                return line
                    .text
                    .split(parts)
                    .try_for_each(|part| self.outside_brackets(line.with(part)));
            }
        }
        if let Some((name, value)) = named_value(line) {
            return self.statement(name, line.with(value));
        }
        if self.is_open || line.is_data() {
            return self.row(line);
        }
        if !line.is_blank() {
            self.document.remarks.push(line);
            (self.next.title, self.above) = (Some(line), Some(PrecedingLine::Title(line)));
        }
        Ok(())
    }

    fn statement(&mut self, name: &'a str, value: Line<'a>) -> Result<()> {
        let (touches_rows, meaning) = (std::mem::take(&mut self.is_open), names::meaning(name));
        if value.is_blank() {
            (self.next.name, self.above) = (name, None);
            self.document.remarks.push(value.with(name));
            return Ok(());
        }
        let is_single = number(value.text.trim().trim_end_matches([',', ';'])).is_some()
            || value.words().count() == 1;
        let starts_list = match meaning {
            _ if !value.is_data() || names::indexed(name).is_some() && is_single => false,
            NameMeaning::Taps | NameMeaning::Side(_) | NameMeaning::Feedback => {
                names::indexed(name).is_none() || !is_single
            }
            NameMeaning::Unknown => !is_single,
            _ => false,
        };
        if starts_list {
            (self.next.name, self.above) = (name, None);
            self.start_list()?.layout = ListLayout::Wrapped;
            return self.row(value);
        }
        self.document.statements.push(Statement { name, value, touches_rows });
        self.above = Some(PrecedingLine::Statement);
        Ok(())
    }

    fn start_list(&mut self) -> Result<&mut NumberList<'a>> {
        match (self.above.take(), self.document.statements.last_mut()) {
            (Some(PrecedingLine::Statement), Some(statement)) => statement.touches_rows = true,
            (Some(PrecedingLine::Title(title)), _) => ensure!(
                !may_hold_a_tap(title),
                "line {}: \"{}\" may be a title or a first tap; put # before a title, or leave only the number",
                title.number,
                excerpt(title.text)
            ),
            _ => {}
        }
        self.is_open = true;
        let lists = &mut self.document.lists;
        lists.push(std::mem::take(&mut self.next));
        Ok(lists.last_mut().expect("one was just added"))
    }

    fn open_list(&mut self) -> Result<&mut NumberList<'a>> {
        if !self.is_open {
            self.start_list()?;
        }
        Ok(self.document.lists.last_mut().expect("an open list exists"))
    }

    fn row(&mut self, line: Line<'a>) -> Result<()> {
        let (text, trimmed) = (self.text, line.text.trim_end());
        let continued = trimmed.strip_suffix("...").or(trimmed.strip_suffix(['\\', '&']));
        let line = line.with(continued.unwrap_or(line.text));
        if !line.text.contains(|c: char| c.is_ascii_digit()) && line.is_blank() {
            return Ok(());
        }
        let list = self.open_list()?;
        // NumPy prints the first and last three of a long array, with dots between.
        ensure!(
            continued.is_none() || list.layout != ListLayout::Bracketed || !list.name.is_empty(),
            "line {}: the dots stand for numbers that were left out; save the whole array, as with numpy.savetxt",
            line.number
        );
        if continued.is_some() && list.layout == ListLayout::Rows {
            list.layout = ListLayout::Wrapped;
        }
        let may_join = list.layout == ListLayout::Rows;
        match list.spans.last_mut() {
            Some(span)
                if may_join
                    && is_line_end(
                        &text[offset_in(text, span.text) + span.text.len()
                            ..offset_in(text, line.text)],
                    ) =>
            {
                span.text =
                    &text[offset_in(text, span.text)..offset_in(text, line.text) + line.text.len()];
            }
            _ => list.spans.push(line),
        }
        Ok(())
    }
}

fn is_line_end(gap: &str) -> bool {
    gap.contains(['\n', '\r']) && gap.chars().all(char::is_whitespace)
}

fn unapplied(line: Line<'_>) -> String {
    format!(
        "line {}: \"{}\" scales the numbers in a way that is not followed here; save the scaled numbers",
        line.number,
        excerpt(line.text)
    )
}

/// The offset of the first bracket that opens a list of numbers, not a subscript, unit or section.
fn list_start(line: Line<'_>) -> Option<usize> {
    line.text.match_indices(['[', '{', '(']).find_map(|(at, bracket)| {
        let (label, inside) =
            (line.text[..at].trim(), line.text[at + 1..].trim_start_matches(['[', '{', ' ']));
        let (first, after) = inside.split_at(inside.find(BRACKETS).unwrap_or(inside.len()));
        let is_assigned = label.ends_with(['=', ':', '(', '&', '!'])
            || label.is_empty() && !after.contains(['=', ':']);
        let is_subscript = first.trim().parse::<i64>().is_ok() && !after.is_empty();
        let is_list = match bracket {
            _ if first.trim().is_empty() => {
                after.is_empty() && (is_assigned || label.ends_with([']', 'c']))
            }
            _ if !line.with(first).is_data()
                && !first.split(',').take(2).all(|cell| number(cell.trim()).is_some()) =>
            {
                false
            }
            "(" => {
                label.ends_with('=')
                    || first.contains(',') && label.is_empty()
                    || label.rsplit([' ', '=', '-']).next() == Some("c") && !after.contains('=')
            }
            _ => is_assigned || !is_subscript,
        };
        is_list.then_some(at)
    })
}

/// Splits a line into name and value: at `=` or a colon, or at a space if the name has an index.
fn named_value<'a>(line: Line<'a>) -> Option<(&'a str, &'a str)> {
    let text = line.text.trim();
    let spaced = || {
        let (name, value) = text.rsplit_once([' ', '\t'])?;
        let is_tap = names::indexed(name).is_some_and(|(stem, _)| {
            names::meaning(&stem) == NameMeaning::Taps && !name.trim().contains([' ', '\t'])
        });
        is_tap.then_some((name, value))
    };
    let starts_with_fraction =
        line.words().next().is_some_and(|word| word.contains('.') && number(word).is_some());
    text.split_once('=').or(text.split_once(':')).or_else(spaced).filter(|_| !starts_with_fraction)
}

/// Whether a line of words starts or ends with a fraction that nothing in it explains.
fn may_hold_a_tap(title: Line<'_>) -> bool {
    let is_fraction =
        |word: &str| word.contains(['.', ',']) && number(word).is_some() && !word.ends_with('.');
    let words: Vec<_> =
        if title.text.contains('.') { title.words().collect() } else { title.chunks().collect() };
    match words[..] {
        [first, second, ..] if is_fraction(first) => unit(second).is_none(),
        [name, value] if is_fraction(value) => {
            !matches!(names::meaning(name), NameMeaning::Remark | NameMeaning::Rate)
        }
        _ => false,
    }
}
