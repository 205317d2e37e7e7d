//! One list of numbers to channels of taps.

use super::axis::{self, FirstColumn};
use super::document::{ListLayout, NumberList};
use super::labels::is_named_as_taps;
use super::names::{NameMeaning, meaning};
use super::other_kinds::frequency_response_error;
use crate::audio::{peak, to_db};
use crate::convolve::MAX_CHANNELS;
use crate::impulse::ImpulseResponse;
use crate::impulse::response::{check_size, check_size_and_memory};
use crate::text::counted;
use crate::text::line::{Line, lines, offset_in};
use crate::text::table::Table;
use anyhow::{Result, bail, ensure};

/// Reads a list as taps, without any index, time column or count. `name` is the file's, for notes.
pub fn read(mut list: NumberList<'_>, name: &str) -> Result<ImpulseResponse> {
    let has_index = list.layout == ListLayout::Rows && take_pandas_heading(&mut list, name);
    let mut response = ImpulseResponse::new(
        match list.layout {
            ListLayout::Rows => columns(&Table::new(list.spans.clone(), list.title)?, name)?,
            ListLayout::Wrapped => vec![wrapped(&list)?],
            ListLayout::Bracketed => bracketed(&list)?,
        },
        None,
    );
    if response.channels.len() > 1 {
        take_time_axis(&mut response, &list, has_index, name)?;
    }
    let sides = list.title.iter().flat_map(|title| title.words()).map(meaning);
    let sides = sides.filter(|meaning| matches!(meaning, NameMeaning::Side(_)));
    let sides: Vec<_> = sides.collect();
    if sides.is_empty() {
        check_no_frequencies(&response.channels, &list)?;
        check_no_bands(&response.channels, &list)?;
    }
    if response.channels.len() == 2
        && sides.into_iter().eq([NameMeaning::Side(1), NameMeaning::Side(0)])
    {
        response.channels.reverse();
    }
    if let [taps] = &mut response.channels[..]
        && list.layout != ListLayout::Bracketed
    {
        take_length(taps, &list, name)?;
    }
    if let Some(scale) = list.scale {
        response.scale(scale, list.spans[0].number)?;
    }
    Ok(response)
}

/// Refuses the curves that `axis::classify` misses: a single row, and levels before frequencies.
fn check_no_frequencies(channels: &[Vec<f64>], list: &NumberList<'_>) -> Result<()> {
    let line = list.spans[0];
    match channels {
        [row]
            if list.layout == ListLayout::Rows
                && lines(line.text).count() == 1
                && list.spans.len() == 1 =>
        {
            if let [hz, db] | [hz, db, _] = row[..]
                && db.abs() < hz / 3.0
                && axis::are_frequencies(&[hz], &[db])
            {
                return Err(frequency_response_error(line));
            }
        }
        [first, second, ..] => {
            ensure!(
                ![(first, second), (second, first)]
                    .iter()
                    .any(|(column, beside)| column.is_sorted()
                        && axis::are_frequencies(column, beside)),
                "line {}: a later column rises as frequencies do; name the columns Hz and dB, or left and right",
                line.number
            )
        }
        _ => {}
    }
    Ok(())
}

/// Refuses what looks like bands in any order: as columns, as rows, or interleaved in one list.
fn check_no_bands(channels: &[Vec<f64>], list: &NumberList<'_>) -> Result<()> {
    const MAX_NUMBERS: usize = 1024;
    let (line, frames) = (list.spans[0], channels[0].len());
    if is_named_as_taps(list.name) || channels.len() * frames > MAX_NUMBERS {
        return Ok(());
    }
    if let [hz, gains, ..] = channels
        && axis::are_bands(hz, gains)
    {
        return Err(frequency_response_error(line));
    }
    let numbers: Vec<_> =
        (0..frames).flat_map(|frame| channels.iter().map(move |taps| taps[frame])).collect();
    let in_turns = |width: usize| {
        let column = |first| numbers.iter().copied().skip(first).step_by(width).collect();
        (0..width).map(column).collect::<Vec<Vec<_>>>()
    };
    let layouts = match channels.len() {
        1 => {
            [2, 3].into_iter().filter(|&width| frames.is_multiple_of(width)).map(in_turns).collect()
        }
        width => vec![in_turns(width), numbers.chunks(width).map(Vec::from).collect()],
    };
    // Frequency, gain and Q, and perhaps an index.
    let holds_bands = |series: &Vec<Vec<f64>>| {
        let has_gains = |hz: &Vec<f64>| {
            series.iter().filter(|gains| axis::are_bands(hz, gains)).count() == series.len() - 1
        };
        (2..=4).contains(&series.len()) && series.iter().any(has_gains)
    };
    ensure!(
        !layouts.iter().any(holds_bands),
        "line {}: its numbers look like frequencies and gains, and not like taps; give one band a row under the names Hz and dB, or write taps = before taps",
        line.number
    );
    Ok(())
}

fn wrapped(list: &NumberList<'_>) -> Result<Vec<f64>> {
    let table = Table::new(list.spans.clone(), None)?;
    table.check_empty_cells(true)?;
    let (mut taps, mut counts) = (Vec::new(), vec![0]);
    for row in table.rows() {
        table.numbers(row).try_for_each(|tap| tap.map(|tap| taps.push(tap)))?;
        check_size(taps.len() as u64, 1)?;
        counts.push(taps.len());
    }
    // R and MATLAB count from 1, and others from 0.
    let base = list.positions.first().map_or(1, |position| position.first.min(1));
    let ends = list.positions.iter().skip(1).map(|next| next.span).chain([list.spans.len()]);
    for (position, end) in list.positions.iter().zip(ends) {
        ensure!(
            counts[position.span] + base == position.first
                && position.last.is_none_or(|last| last == counts[end]),
            "line {}: the numbers do not fit the place that this line gives them; print one whole vector, or save it to a file",
            position.line
        );
    }
    Ok(taps)
}

fn bracketed(list: &NumberList<'_>) -> Result<Vec<Vec<f64>>> {
    let mut bounds = [&list.group_starts[..], &[list.spans.len()]].concat();
    bounds.dedup();
    if bounds.len() <= 2 {
        return Ok(vec![wrapped(list)?]);
    }
    let mut rows: Vec<Vec<f64>> = Vec::new();
    for group in bounds.windows(2) {
        let table = Table::parted_by_commas(list.spans[group[0]..group[1]].to_vec());
        table.check_empty_cells(true)?;
        let row: Vec<_> = table.rows().flat_map(|row| table.numbers(row)).collect::<Result<_>>()?;
        let width = rows.first().map_or(row.len(), Vec::len);
        ensure!(row.len() == width, uneven(table.first_row, row.len(), list.spans[0], width));
        rows.push(row);
    }
    from_matrix(rows.len(), rows[0].len(), |row, column| rows[row][column])
}

/// Splits a matrix into channels. Programs use rows or columns, so the longer side is time.
pub fn from_matrix(
    rows: usize,
    columns: usize,
    at: impl Fn(usize, usize) -> f64,
) -> Result<Vec<Vec<f64>>> {
    let (frames, channels) = (rows.max(columns), rows.min(columns));
    check_size_and_memory(frames as u64, channels)?;
    let tap =
        |channel, frame| if rows >= columns { at(frame, channel) } else { at(channel, frame) };
    Ok((0..channels)
        .map(|channel| (0..frames).map(|frame| tap(channel, frame)).collect())
        .collect())
}

fn uneven(line: Line<'_>, cells: usize, first: Line<'_>, width: usize) -> String {
    format!(
        "line {} has {} where line {} has {width}; give every row as many, or one tap a line",
        line.number,
        counted(cells, "number"),
        first.number
    )
}

/// Reads each column as a channel, or all rows as one channel if they are one wrapped list.
fn columns(table: &Table<'_>, name: &str) -> Result<Vec<Vec<f64>>> {
    let width = table.cells(table.first_row).count();
    let (mut rows, mut count, mut odd_row, mut firm) = (0, 0, None, false);
    let (mut open_ends, mut last_is_open, mut spaced) = (0, false, false);
    for line in table.rows() {
        let (cells, content) = (table.cells(line).count(), line.content().trim_end());
        (rows, count) = (rows + 1, count + cells);
        odd_row = odd_row.or((cells != width).then_some((line, cells, rows)));
        (last_is_open, spaced) = (content.ends_with(','), spaced || content.contains(", "));
        open_ends += usize::from(last_is_open);
        firm |= line.has_firm_separator()
            || cells.max(width) > 1 && content.contains(',') && !last_is_open && odd_row.is_none();
    }
    // A spreadsheet ends all rows alike, and puts no space after a comma.
    let is_source_code =
        open_ends + usize::from(!last_is_open) == rows && (spaced || !last_is_open);
    // With two columns, a short last row is more likely a missing cell.
    let ends_short = odd_row.is_some_and(|(_, cells, row)| {
        row == rows && cells < width && !firm && (width > 2 || rows == 2)
    });
    let is_counted = width == 1 && table.first_row.text.trim().parse() == Ok(count - 1);
    let is_one_list = rows == 1 || is_source_code || ends_short || is_counted;
    let channel_count = if is_one_list { 1 } else { width };
    check_size_and_memory((count / channel_count) as u64, channel_count)?;

    let mut channels = vec![Vec::with_capacity(count / channel_count); channel_count];
    for line in table.rows() {
        for (cell, tap) in table.numbers(line).enumerate() {
            channels[cell % channel_count].push(tap?);
        }
    }
    if let Some((line, cells, _)) = odd_row.filter(|_| !is_one_list) {
        bail!(uneven(line, cells, table.first_row, width));
    }
    table.check_empty_cells(is_one_list)?;
    // A spreadsheet that has opened source code keeps the empty cell after each row's last comma.
    let may_be_wrapped =
        table.first_row.text.trim_end_matches([' ', '"']).ends_with([',', ';', '\t']);
    ensure!(
        channel_count <= rows || channel_count <= MAX_CHANNELS && !may_be_wrapped,
        "line {}: {rows} rows of {width} numbers are ambiguous, as they could be {rows} channels or one; save each channel as a column",
        table.first_row.number
    );
    if is_one_list && rows > 1 && width > 1 {
        log::info!("read the rows of {name} one after another, as one filter of {count} taps");
    }
    Ok(channels)
}

/// Removes the heading 0, 1, … that pandas gives unnamed columns. Returns whether the first column
/// is pandas's unnamed index.
fn take_pandas_heading(list: &mut NumberList<'_>, name: &str) -> bool {
    let table = Table::parted_by_commas(list.spans.clone());
    let (first, mut rest) = (table.first_row, table.rows().skip(1).peekable());
    let Some(second) = rest.peek().copied() else { return false };
    let is_indexed = |line: Line<'_>| line.words().next() == Some("0") && line.words().count() > 1;
    let names = first.words().count();
    if !first.words().zip(0..).all(|(word, index)| word == index.to_string()) {
        return list.title.is_some_and(|title| title.text.starts_with([',', ';']))
            && is_indexed(first);
    }
    let has_index = is_indexed(second)
        && second.words().count() == names + 1
        && (first.text.starts_with([',', ';']) || second.text.contains('.'));
    // pandas writes every value with a point, even zero, which sets values apart from names.
    let mut values = rest.flat_map(Line::words);
    let is_heading = has_index
        || match names {
            1 => {
                values.try_fold(false, |seen, value| {
                    value.contains(['.', 'e']).then_some(seen || value == "0.0")
                }) == Some(true)
            }
            _ => values.all(|value| value.contains(['.', 'e'])) && !starts_with_time(&table),
        };
    if is_heading {
        log::info!("read line {} of {name} as the names of its columns", first.number);
        let span = &mut list.spans[0];
        match lines(span.text).skip(1).find(|line| !line.is_blank()) {
            Some(next) => *span = second.with(&span.text[offset_in(span.text, next.text)..]),
            None => _ = list.spans.remove(0),
        }
    }
    has_index
}

fn starts_with_time(table: &Table<'_>) -> bool {
    let column: Vec<_> = table.rows().filter_map(|row| table.numbers(row).next()?.ok()).collect();
    !column.is_empty() && matches!(axis::classify(&column, &[], ""), FirstColumn::Time { .. })
}

fn take_time_axis(
    response: &mut ImpulseResponse,
    list: &NumberList<'_>,
    has_index: bool,
    name: &str,
) -> Result<()> {
    let names = list.title.map_or(String::new(), |line| line.text.to_lowercase());
    let counts_up =
        |column: &[f64]| column.iter().zip(0..).all(|(&index, row)| index == f64::from(row));
    if has_index && counts_up(&response.channels[0]) {
        response.channels.remove(0);
        if response.channels.len() == 1 {
            return Ok(());
        }
    }
    match axis::classify(&response.channels[0], &response.channels[1], &names) {
        FirstColumn::Taps => {}
        FirstColumn::Frequency => return Err(frequency_response_error(list.spans[0])),
        FirstColumn::UnevenTime => bail!(
            "line {}: the first column rises like a time axis, but unevenly; check for missing rows, or remove the column",
            list.spans[0].number
        ),
        FirstColumn::Time { rate_hz } => {
            response.channels.remove(0);
            response.rate_hz = rate_hz;
            let rate = rate_hz.map_or(String::new(), |hz| format!(" at {hz} Hz"));
            log::info!("read the first column of {name} as a time axis{rate}");
        }
    }
    Ok(())
}

/// Removes a first number that is the count of the taps after it.
fn take_length(taps: &mut Vec<f64>, list: &NumberList<'_>, name: &str) -> Result<()> {
    let first_row =
        list.spans[0].with(lines(list.spans[0].text).next().map_or("", |line| line.text));
    let Ok(count @ 2..) = first_row.text.trim().trim_end_matches(';').parse::<usize>() else {
        return Ok(());
    };
    let (rest, is_named) =
        (&taps[1..], list.layout == ListLayout::Wrapped && list.positions.is_empty());
    let stands_out = rest.iter().any(|tap| tap.fract() != 0.0)
        && rest.iter().all(|tap| tap.abs() < count as f64);
    if count == rest.len() && (is_named || stands_out && count > 2) {
        log::info!("read the first number of {name} as the count of its taps");
        taps.remove(0);
    } else if is_named && stands_out {
        bail!(broken_promise(first_row.number, count as f64, rest.len()));
    } else if stands_out && count > rest.len() && count as f64 > 10.0 * peak(rest) {
        log::warn!(
            "read the first number of {name} as a tap of {:+.0} dB; if it is the count of the taps, only {} of {count} are there, so export the file again",
            to_db(count as f64),
            rest.len()
        );
    }
    Ok(())
}

pub fn broken_promise(line: usize, promised: f64, frames: usize) -> String {
    format!("line {line} promises {promised} taps, but there are {frames}; export the file again")
}
