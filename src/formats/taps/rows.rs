//! Numbers in rows, bare or after a name: one filter, or a column for each channel.

use super::list::{List, wrong_count};
use super::names::{Meaning, indexed, is_section, meaning};
use super::{axis, printed};
use crate::formats::headings::{Column, column};
use crate::formats::unknown;
use crate::text::counted;
use crate::text::line::{Line, lines, number, offset_in};
use crate::text::table::Table;
use anyhow::{Context, Result, bail, ensure};

/// A line such as `name = value`, as its label and its value.
fn statement(line: Line<'_>) -> Option<(&str, Line<'_>)> {
    let text = line.content();
    let end = text.find(['=', ':']).filter(|_| text.contains(char::is_alphabetic))? + 1;
    (!printed::is_marked(line)).then(|| (&text[..end], line.with(text[end..].trim())))
}

fn is_row(line: Line<'_>) -> bool {
    statement(line).is_none() && (line.is_data() || printed::is_marked(line))
}

pub fn read(text: &str) -> Result<Vec<List<'_>>> {
    let mut lists = Vec::new();
    let mut lone_tap = None;
    let mut above = None;
    let mut rest = lines(text).filter(|line| !line.is_blank()).peekable();
    while let Some(line) = rest.next().filter(|_| lists.len() < 3) {
        let title = above.replace(line).filter(|_| is_row(line));
        let touches_rows =
            rest.peek().is_some_and(|next| is_row(*next) && next.number == line.number + 1);
        let (label, first) = match statement(line) {
            None if is_row(line) => (label_above(title, line)?, line),
            Some((label, value))
                if value.is_data() && indexed(&label[..label.len() - 1]).is_none() =>
            {
                let is_lone =
                    value.words().nth(1).is_none() || number(value.text).is_some() && !touches_rows;
                match (meaning(label), is_lone, touches_rows) {
                    (Meaning::Unknown, true, true) => bail!(line.refusal("may name a tap or something else; leave only the number, or put # before the line")),
                    (Meaning::Taps, true, false) => {
                        lone_tap = Some((label, value.with(value.text.trim_end_matches(';'))));
                        continue;
                    }
                    (Meaning::Taps | Meaning::Numbers | Meaning::Side(_), _, true) => (label, value),
                    (Meaning::Rate | Meaning::Remark | Meaning::Length, ..) | (_, true, _) => continue,
                    _ => (label, value),
                }
            }
            _ => continue,
        };
        let goes_on = |next: &Line<'_>| statement(*next).is_none() && !is_section(*next);
        let last = std::iter::from_fn(|| rest.next_if(goes_on)).last().unwrap_or(line);
        let body = first.onwards(&text[..offset_in(text, last.text) + last.text.len()]);
        lists.push(if printed::is_marked(first) {
            List::new(line, label, vec![printed::read(body, label.ends_with(':'))?])
        } else {
            of_table(&Table::of_numbers(text, body, false)?, line, label)?
        });
    }
    if let Some((label, value)) = lone_tap.filter(|_| lists.is_empty()) {
        lists.push(List::new(value, label, vec![vec![value.finite_number()?]]));
    }
    Ok(lists)
}

/// The label that the `title` above a `row` gives it, as `Numerator:` does. Any other is skipped.
fn label_above<'a>(title: Option<Line<'a>>, row: Line<'_>) -> Result<&'a str> {
    let Some(title) = title else { return Ok("") };
    if let Some((label, value)) = statement(title) {
        return Ok(if value.is_blank() && meaning(label) != Meaning::Unknown { label } else { "" });
    }
    let has_fraction = title.words().any(|word| word.contains('.') && number(word).is_some());
    let may_be_tap = has_fraction && title.words().count() == 2 && title.number + 1 == row.number;
    let fault = "may hold the first tap; leave only the number, or put # before the line";
    ensure!(!may_be_tap, title.refusal(fault));
    Ok("")
}

fn of_table<'a>(table: &Table<'a>, line: Line<'a>, label: &'a str) -> Result<List<'a>> {
    let has_digits = table.names.iter().flatten().any(|word| word.starts_with(char::is_numeric));
    let names = if has_digits || !label.is_empty() { &[][..] } else { &table.names[..] };
    let columns: Vec<_> = names.iter().map(|name| column(name)).collect();
    let is_curve = columns.iter().any(|it| [Column::Level, Column::Frequency].contains(it));
    ensure!(!is_curve || names.iter().any(|name| name.len() > 2), unknown::format_at(line));
    let notes_at =
        columns.iter().rposition(|&it| it != Column::Label).map_or(usize::MAX, |last| last + 1);
    let pandas = pandas_heading(table);
    let count = count_on_first_line(table).filter(|_| pandas.is_none());
    let count = count.filter(|&(count, rest)| count == rest || meaning(label) == Meaning::Taps);
    if let Some((count, rest)) = count {
        ensure!(count == rest, wrong_count(line, count as f64, rest));
    }
    let rows = table.rows().skip(usize::from(pandas.is_some() || count.is_some()));
    // Numbers that start on the line of their name are one list, however they wrap.
    let is_one_list = !is_row(line) || count.is_some();
    let mut list = List::new(line, label, channels(table, rows, notes_at, is_one_list)?);
    list.is_named |= names.iter().any(|name| meaning(&name.join(" ")) == Meaning::Taps);
    let channels = &mut list.response.channels;
    if channels.len() > 1 && (pandas == Some(true) || axis::is_axis(&channels[0], names.first())) {
        list.response.rate_hz = axis::rate_hz(&channels.remove(0), line)?;
    }
    let sides = columns.iter().filter(|it| matches!(it, Column::Side(_)));
    if sides.eq(&[Column::Side(1), Column::Side(0)]) {
        channels.reverse();
    }
    Ok(list)
}

/// Whether the first row is pandas' column names 0, 1 and so on, and if so, whether it has an index.
fn pandas_heading(table: &Table<'_>) -> Option<bool> {
    let mut rows = table.rows();
    let (first, second) = (rows.next()?, rows.next()?);
    let names = || table.cells(first).skip_while(|cell| cell.is_empty());
    let has_index = table.cells(second).count() == names().count() + 1
        && table.cells(second).next() == Some("0");
    // Where a zero is otherwise written 0.0, a plain 0 is no tap.
    let is_apart = match names().count() {
        1 => table.rows().any(|row| row.content() == "0.0"),
        _ => table.cells(second).all(|cell| cell.contains(['.', 'e'])),
    };
    (names().zip(0..).all(|(cell, at)| cell == at.to_string()) && (has_index || is_apart))
        .then_some(has_index)
}

/// A whole number alone on the first line, above fractions, and how many numbers follow it.
fn count_on_first_line(table: &Table<'_>) -> Option<(usize, usize)> {
    let mut rows = table.rows();
    let count = rows.next()?.content().trim().parse().ok().filter(|&count| count > 1)?;
    let cells = || rows.clone().flat_map(|row| table.cells(row));
    let has_fractions = cells().filter_map(number).any(|value| value.fract() != 0.0);
    has_fractions.then(|| (count, cells().count()))
}

/// The numbers of the `rows`, as one channel or as one for each column.
fn channels<'a>(
    table: &Table<'a>,
    rows: impl Iterator<Item = Line<'a>> + Clone,
    most_cells: usize,
    is_one_list: bool,
) -> Result<Vec<Vec<f64>>> {
    let empty_cell =
        "has an empty cell, so it is unclear where the numbers belong; write 0 there, or remove it";
    let cells = |row| table.cells(row).take(most_cells);
    let first = rows.clone().next().filter(|&row| cells(row).any(|cell| !cell.is_empty()));
    let first = first.context("it holds no taps; export it again")?;
    // A column that is empty throughout moves no number.
    let gaps = Vec::from_iter(cells(first).enumerate().filter(|it| it.1.is_empty()).map(|it| it.0));
    let width = cells(first).count() - gaps.len();
    let mut values = Vec::new();
    let mut count = 0;
    // The first row of another width: its line, its width, and its place among the rows, from 1.
    let mut odd = None;
    for row in rows {
        let start = values.len();
        let mut own_gaps = Vec::new();
        for (at, cell) in cells(row).enumerate() {
            match cell {
                "" => own_gaps.push(at),
                _ => values.push(row.with(cell).finite_number()?),
            }
        }
        ensure!(own_gaps == gaps, row.refusal(empty_cell));
        count += 1;
        odd = odd.or(Some((row, values.len() - start, count)).filter(|it| it.1 != width));
    }
    let text = first.content().trim_end();
    let is_source_code = text.ends_with(',') && text.contains(", ");
    let ends_short = odd.is_some_and(|(_, cells, number)| cells < width && number == count);
    let is_wrapped = ends_short && [' ', ','].contains(&table.separator);
    if is_one_list || is_source_code || is_wrapped || count == 1 {
        ensure!(gaps.iter().copied().eq(0..gaps.len()), first.refusal(empty_cell));
        return Ok(vec![values]);
    }
    match odd {
        Some((row, cells, _)) => Err(row.refusal(&format!("has {} where {first} has {width}; give every row as many, or one tap a line", counted(cells, "number")))),
        None if count < width && text.ends_with(';') => Err(first.refusal("is ambiguous, as its rows may be channels or one list; give one tap a line, and a column for each channel")),
        None => Ok((0..width).map(|at| values.iter().skip(at).step_by(width).copied().collect()).collect()),
    }
}
