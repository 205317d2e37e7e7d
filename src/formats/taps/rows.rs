//! Numbers in rows, bare or after a name: one filter, or a column for each channel.

use super::list::{List, broken_promise};
use super::names::{NameMeaning, indexed, is_section, meaning};
use super::{axis, printed};
use crate::formats::headings::{Column, column};
use crate::formats::unknown;
use crate::text::counted;
use crate::text::line::{Line, lines, number, offset_in};
use crate::text::table::Table;
use anyhow::Result;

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
    let (mut lists, mut lone_tap, mut above) = (Vec::new(), None, None::<Line<'_>>);
    let mut rest = lines(text).filter(|line| !line.is_blank()).peekable();
    while let Some(line) = rest.next().filter(|_| lists.len() < 3) {
        let title = above.replace(line).filter(|_| is_row(line));
        let touches_rows =
            rest.peek().is_some_and(|next| is_row(*next) && next.number == line.number + 1);
        let (label, first, is_one_list) = match statement(line) {
            Some((label, value))
                if value.is_data() && indexed(&label[..label.len() - 1]).is_none() =>
            {
                let is_lone =
                    value.words().nth(1).is_none() || number(value.text).is_some() && !touches_rows;
                match (meaning(label), is_lone, touches_rows) {
                    (NameMeaning::Unknown, true, true) => {
                        return Err(line.refusal("may name a tap or something else; leave only the number, or put # before the line"));
                    }
                    (NameMeaning::Taps, true, false) => {
                        lone_tap = Some((line, label, value));
                        continue;
                    }
                    (NameMeaning::Taps | NameMeaning::Numbers | NameMeaning::Side(_), _, true) => {
                        (label, value, true)
                    }
                    (NameMeaning::Rate | NameMeaning::Remark | NameMeaning::Length, ..)
                    | (_, true, _) => continue,
                    _ => (label, value, true),
                }
            }
            None if is_row(line) => (label_above(title, line)?, line, false),
            _ => continue,
        };
        let mut last = line;
        while let Some(next) = rest.next_if(|next| statement(*next).is_none() && !is_section(*next))
        {
            last = next;
        }
        let body = first
            .with(&text[offset_in(text, first.text)..offset_in(text, last.text) + last.text.len()]);
        lists.push(if printed::is_marked(first) {
            List::new(line, label, vec![printed::read(body, label.ends_with(':'))?])
        } else {
            of_table(&Table::of_numbers(text, body, false)?, line, label, is_one_list)?
        });
    }
    if let Some((line, label, value)) = lone_tap.filter(|_| lists.is_empty()) {
        lists.push(List::new(
            line,
            label,
            vec![vec![value.with(value.text.trim_end_matches(';')).finite_number()?]],
        ));
    }
    Ok(lists)
}

/// The label that the `title` above a `row` gives it, as `Numerator:` does. Any other is skipped.
fn label_above<'a>(title: Option<Line<'a>>, row: Line<'_>) -> Result<&'a str> {
    let Some(title) = title else { return Ok("") };
    let has_fraction = title.words().any(|word| word.contains('.') && number(word).is_some());
    match statement(title) {
        Some((label, value)) if value.is_blank() && meaning(label) != NameMeaning::Unknown => {
            Ok(label)
        }
        None if has_fraction && title.words().count() == 2 && title.number + 1 == row.number => {
            Err(title
                .refusal("may hold the first tap; leave only the number, or put # before the line"))
        }
        _ => Ok(""),
    }
}

fn of_table<'a>(
    table: &Table<'a>,
    line: Line<'a>,
    label: &'a str,
    is_one_list: bool,
) -> Result<List<'a>> {
    let has_digits = table.names.iter().flatten().any(|word| word.starts_with(char::is_numeric));
    let names = if has_digits || !label.is_empty() { &[][..] } else { &table.names[..] };
    let columns: Vec<_> = names.iter().map(|name| column(name)).collect();
    if columns.iter().any(|it| [Column::Level, Column::Frequency].contains(it))
        && names.iter().all(|it| it.len() < 3)
    {
        return Err(unknown::format_at(line));
    }
    let notes_at =
        columns.iter().rposition(|&it| it != Column::Label).map_or(usize::MAX, |last| last + 1);
    let pandas = pandas_heading(table);
    let mut rows = table.rows().skip(pandas.is_some().into()).peekable();
    let count = count_on_first_line(table).filter(|_| pandas.is_none());
    let promised =
        count.filter(|&(count, rest)| count == rest as f64 || meaning(label) == NameMeaning::Taps);
    if let Some((count, rest)) = promised {
        rows.next_if(|_| count == rest as f64)
            .ok_or_else(|| broken_promise(line.number, count, rest))?;
    }
    let (values, width) = numbers(table, rows, notes_at, is_one_list || promised.is_some())?;
    let take = |at| values.iter().skip(at).step_by(width).copied().collect();
    let mut list = List::new(line, label, (0..width).map(take).collect());
    list.is_named |= names.iter().any(|name| meaning(&name.join(" ")) == NameMeaning::Taps);
    let channels = &mut list.response.channels;
    if width > 1 && (pandas == Some(true) || axis::is_axis(&channels[0], names.first())) {
        list.response.rate_hz = axis::rate_hz(&channels.remove(0), line)?;
    }
    if columns
        .iter()
        .filter(|it| matches!(it, Column::Side(_)))
        .eq(&[Column::Side(1), Column::Side(0)])
    {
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
fn count_on_first_line(table: &Table<'_>) -> Option<(f64, usize)> {
    let mut rows = table.rows();
    let count = rows.next()?.content().trim().parse::<u32>().ok().filter(|&count| count > 1)?;
    let cells = || rows.clone().flat_map(|row| table.cells(row));
    cells()
        .any(|cell| number(cell).is_some_and(|it| it.fract() != 0.0))
        .then(|| (count.into(), cells().count()))
}

/// The numbers of the `rows` in their order, and how many channels they are.
fn numbers<'a>(
    table: &Table<'a>,
    rows: impl Iterator<Item = Line<'a>>,
    most_cells: usize,
    mut is_one_list: bool,
) -> Result<(Vec<f64>, usize)> {
    let (mut values, mut first, mut odd, mut count) = (Vec::new(), None, None, 0);
    for row in rows {
        let (start, mut gaps) = (values.len(), Vec::new());
        for (at, cell) in table.cells(row).take(most_cells).enumerate() {
            if cell.is_empty() {
                gaps.push(at)
            } else {
                values.push(row.with(cell).finite_number()?)
            }
        }
        // A column that is empty throughout moves no number.
        let is_inner = gaps.last().is_some_and(|&last| last >= gaps.len());
        let (first_row, width, first_gaps, _) =
            first.get_or_insert_with(|| (row, values.len() - start, gaps.clone(), is_inner));
        if gaps != *first_gaps {
            return Err(empty_cell(row));
        }
        let text = row.content().trim_end();
        is_one_list |= row.number == first_row.number && text.ends_with(',') && text.contains(", ");
        odd =
            odd.or((values.len() - start != *width).then_some((row, values.len() - start, count)));
        count += 1;
    }
    let Some((first, width @ 1.., _, has_inner_gap)) = first else {
        anyhow::bail!("it holds no taps; export it again")
    };
    let may_wrap = [' ', ','].contains(&table.separator);
    let is_wrapped =
        odd.is_some_and(|(_, cells, index)| may_wrap && cells < width && index == count - 1);
    match odd {
        _ if has_inner_gap && (is_one_list || is_wrapped || count == 1) => Err(empty_cell(first)),
        _ if is_one_list || is_wrapped || count == 1 => Ok((values, 1)),
        Some((row, cells, _)) => Err(row.refusal(&format!(
            "has {} where line {} has {width}; give every row as many, or one tap a line", counted(cells, "number"), first.number
        ))),
        None if count < width && first.content().trim_end().ends_with(';') => Err(first.refusal("is ambiguous, as its rows may be channels or one list; give one tap a line, and a column for each channel")),
        None => Ok((values, width)),
    }
}

fn empty_cell(row: Line<'_>) -> anyhow::Error {
    row.refusal(
        "has an empty cell, so it is unclear where the numbers belong; write 0 there, or remove it",
    )
}
