//! What a table of numbers means as an impulse response.

mod axis;
#[cfg(test)]
mod tests;

use crate::audio::check_rate;
use crate::convolve::{MAX_CHANNELS, MAX_FILTER_FRAMES};
use crate::impulse::ImpulseResponse;
use crate::impulse::response::check_size;
use crate::text::charset;
use crate::text::line::{Line, excerpt, lines, number};
use crate::text::table::{NoTable, Table};
use anyhow::{Error, Result, anyhow, bail, ensure};
use axis::FirstColumn;

pub fn parse_taps(bytes: &[u8], name: &str) -> Result<ImpulseResponse> {
    let text = charset::decode(bytes);
    // Parsing a file that is past the limit would take seconds; counting its rows does not.
    if text.len() > 2 * MAX_FILTER_FRAMES {
        let rows =
            text.lines().filter(|line| line.starts_with(|c: char| c.is_ascii_digit() || c == '-'));
        check_size(rows.count().saturating_sub(100) as u64, 1)?;
    }
    let table = match Table::new(&text) {
        Ok(table) => table,
        Err(NoTable::Unclear(error)) => return Err(error),
        Err(NoTable::NoNumbers(None)) => {
            bail!("it is empty but for blank lines and comments; check how it was made")
        }
        Err(NoTable::NoNumbers(Some(line))) => {
            let other_kind = lines(&text).find_map(other_kind_of_filter);
            return Err(other_kind.unwrap_or_else(|| {
                anyhow!("it holds no taps: line {} is \"{}\", and no row of numbers follows; give audio, or one number a line", line.number, excerpt(line.text))
            }));
        }
    };
    if let Some(line) = lines(&text).find(|&line| starts_feedback_terms(line, &table)) {
        return Err(iir_error(line));
    }
    let mut response = ImpulseResponse::new(columns(&table, name)?, None);
    if response.channels.len() > 1 {
        take_time_axis(&mut response, &table, name)?;
    }
    if response.channels.len() > 1 {
        log::info!(
            "read the columns of {name} as {} channels of {} taps",
            response.channels.len(),
            response.frames()
        );
    }
    apply_heading(&mut response, &table)?;
    response.rate_hz.map_or(Ok(()), check_rate)?;
    Ok(response)
}

/// The columns, or a single one if the rows are one filter, wrapped.
fn columns(table: &Table<'_>, name: &str) -> Result<Vec<Vec<f64>>> {
    let width = table.cells(table.first_row).count();
    let (mut rows, mut count, mut uneven, mut firm, mut brackets) = (0, 0, None, false, 0);
    for line in table.rows() {
        let cells = table.cells(line).count();
        (rows, count) = (rows + 1, count + cells);
        uneven = uneven.or((cells != width).then_some((line, cells, rows)));
        let content = if width > 1 || cells > 1 { line.content().trim_end() } else { "" };
        firm |= line.has_firm_separator()
            || content.contains(',') && !content.ends_with(',') && uneven.is_none();
        brackets += content.matches(['[', '{']).count();
    }
    let opened_above = table.heading().any(|line| line.content().trim_end().ends_with(['[', '{']));
    let is_list = brackets + usize::from(opened_above) == 1;
    // With two columns, a short last row is more likely a missing cell.
    let wrapped = uneven.is_some_and(|(_, cells, row)| {
        row == rows && cells < width && !firm && (width > 2 || rows == 2)
    });
    let channel_count = if rows == 1 || is_list || wrapped { 1 } else { width };
    check_size((count / channel_count) as u64, channel_count)?;

    let mut channels = vec![Vec::with_capacity(count / channel_count); channel_count];
    for line in table.rows() {
        for (cell, tap) in table.numbers(line).enumerate() {
            channels[cell % channel_count]
                .push(tap.map_err(|error| other_kind_of_filter(line).unwrap_or(error))?);
        }
    }
    if let Some((line, cells, _)) = uneven.filter(|_| !is_list && !wrapped) {
        bail!(
            "line {} has {cells} numbers where line {} has {width}; give every row as many, or one tap a line",
            line.number,
            table.first_row.number
        );
    }
    table.check_empty_cells(rows == 1 || is_list || wrapped)?;
    ensure!(
        channel_count <= MAX_CHANNELS || channel_count <= rows,
        "line {}: {rows} rows of {width} numbers are ambiguous, as they could be {rows} channels or one; save each channel as a column",
        table.first_row.number
    );
    if wrapped {
        log::info!("read the rows of {name} one after another, as one filter of {count} taps");
    }
    Ok(channels)
}

fn take_time_axis(response: &mut ImpulseResponse, table: &Table<'_>, name: &str) -> Result<()> {
    let names = table.column_names().map_or(String::new(), |line| line.text.to_lowercase());
    match axis::classify(&response.channels[0], &names) {
        FirstColumn::Taps => {}
        FirstColumn::Frequency => return Err(frequency_response_error(table.first_row)),
        FirstColumn::UnevenTime => bail!(
            "line {}: the first column rises like a time axis, but unevenly; check for missing rows, or remove the column",
            table.first_row.number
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

/// What REW and MATLAB say above their taps.
fn apply_heading(response: &mut ImpulseResponse, table: &Table<'_>) -> Result<()> {
    let unscaled = table.heading().any(|line| line.text.to_lowercase().contains("not normali"));
    for line in table.heading() {
        let text = line.text.to_lowercase();
        let labelled = |label: &str| {
            text.split_once("//")
                .filter(|(_, comment)| comment.contains(label))
                .and_then(|(value, _)| number(value.trim()))
        };
        if let Some(peak) = labelled("peak value before normali").filter(|_| !unscaled) {
            response.channels.iter_mut().flatten().for_each(|tap| *tap *= peak);
            let usable =
                peak != 0.0 && response.channels.iter().flatten().all(|tap| tap.is_finite());
            ensure!(
                usable,
                "line {}: the taps cannot be scaled by this peak; export the file again",
                line.number
            );
        } else if let Some(seconds) = labelled("sample interval") {
            response.rate_hz = Some(seconds.recip().round() as u32);
        } else if let Some(frames) =
            labelled("response length").filter(|&frames| frames != response.frames() as f64)
        {
            bail!(
                "line {} promises {frames} taps, but {} follow; export the file again",
                line.number,
                response.frames()
            );
        } else if text.contains("coefficient format")
            && (text.contains("hex") || text.contains("binary"))
        {
            bail!("line {}: the taps are not decimal; export them as decimal numbers", line.number);
        }
    }
    Ok(())
}

/// Whether this is a label, or a comment among the rows, that announces an IIR filter's terms.
fn starts_feedback_terms(line: Line<'_>, table: &Table<'_>) -> bool {
    let label = line.text.trim_start_matches(|c: char| !c.is_alphanumeric());
    let starts =
        |word: &str| label.get(..word.len()).is_some_and(|start| start.eq_ignore_ascii_case(word));
    (starts("denominator") || starts("sos matrix"))
        && (!line.is_blank() || line.number > table.first_row.number)
}

fn other_kind_of_filter(line: Line<'_>) -> Option<Error> {
    let text = line.text.trim().to_lowercase();
    let parametric = text.starts_with("filter") && text.contains(" fc ");
    if text.starts_with("graphiceq") {
        Some(frequency_response_error(line))
    } else {
        (parametric || text.starts_with("biquad") || text.starts_with("denominator"))
            .then(|| iir_error(line))
    }
}

fn iir_error(line: Line<'_>) -> Error {
    anyhow!(
        "line {}: this is an IIR filter, not an impulse response; export it as FIR taps or as an impulse response",
        line.number
    )
}

fn frequency_response_error(line: Line<'_>) -> Error {
    anyhow!(
        "line {}: this is a frequency response, not an impulse response; make one from it with `irfilter design curve --points FILE ir.wav`",
        line.number
    )
}
