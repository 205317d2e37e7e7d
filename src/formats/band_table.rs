//! Bands as a table of frequency, gain and Q. Every column is applied or known to have no effect.

use super::apo::check_above_table;
use super::headings::{self, Column, Row, column};
use super::preamp::{self, Preamp};
use super::request::Request;
use super::written_band::WrittenBand;
use crate::impulse::{Chain, ChannelSelection, FilterKind, Width};
use crate::text::line::{Line, lines};
use crate::text::table::{Name, Table};
use crate::text::units::Unit;
use anyhow::{Context, Result, bail, ensure};

/// The columns that every row of REW's table has. It leaves out the others where it needs none.
const REW_NAMES: [&str; 4] = ["number", "enabled", "control", "type"];
const REW_COMPOUND: &str = "compound_filters";
/// Any one of these makes a table one of bands.
const SIGNS: [Column; 5] =
    [Column::Q, Column::Octaves, Column::BandwidthHz, Column::VagueWidth, Column::Type];

pub fn read(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    let Some(table) = Table::with_heading(text, headings::have_frequency_and_level) else {
        return Ok(None);
    };
    let names = &table.names;
    if !names.iter().any(|name| SIGNS.contains(&column(name)) || name == &["filter"]) {
        return Ok(None);
    }
    let is_rew = names.concat().starts_with(&REW_NAMES.map(String::from));
    let starts_with =
        |line: &Line<'_>, word| line.words().next().is_some_and(|it| it.eq_ignore_ascii_case(word));
    let is_preamp = |line: &Line<'_>| matches!(Preamp::of(*line), Ok(Some(Preamp::Setting { .. })));
    let is_row = |line: &Line<'_>| {
        !is_preamp(line) && !starts_with(line, REW_COMPOUND) && !starts_with(line, REW_NAMES[0])
    };
    let least_cells = if is_rew { REW_NAMES.len() } else { names.len() };
    let rows = Row::all(&table, table.rows().filter(is_row), least_cells)?;
    let columns = columns(names, &rows)?;
    if !columns.iter().any(|column| SIGNS.contains(column)) {
        return Ok(None);
    }

    let frequency = columns.iter().position(|&it| it == Column::Frequency);
    frequency.map_or(Ok(()), |at| headings::check_frequencies(at, &rows))?;
    let titles = lines(table.above).filter(|line| !is_rew || !line.text.starts_with("Notes:"));
    titles.clone().try_for_each(check_above_table)?;
    let preamp_db = preamp::total_db(titles.chain(table.rows().filter(is_preamp)))?;
    let mut chain = Chain::new(FilterKind::Equaliser, &request.name);
    chain.push_gain(preamp_db, &ChannelSelection::All)?;
    let compound = table.rows().find(|line| starts_with(line, REW_COMPOUND));
    for row @ Row { line, cells, .. } in &rows {
        if !is_on(row, &columns)? {
            continue;
        }
        ensure!(
            compound.is_none_or(|heading| line.number < heading.number),
            "{line}: REW's compound filters, such as crossovers, are not read; export the filters' impulse response as WAV"
        );
        let channels =
            filled(row, &columns, Column::Channel).map(|at| headings::channels(cells[at]));
        let channels = channels.transpose().context(line.to_string())?.unwrap_or_default();
        band(row, &columns)?.add_to(&mut chain, &channels, line.number)?;
    }
    Ok(Some(chain))
}

/// What each column means for a band.
fn columns(names: &[Name], rows: &[Row<'_>]) -> Result<Vec<Column>> {
    let has_types = names.iter().any(|name| column(name) == Column::Type);
    let mut columns = Vec::new();
    for (at, name) in names.iter().enumerate() {
        let holds_types = || rows.iter().all(|row| WrittenBand::new(row.cells[at]).is_ok());
        let own = match column(name) {
            Column::Label if name == &["filter"] && !has_types && holds_types() => Column::Type,
            Column::OtherLevel => Column::Level,
            Column::Side(_) | Column::Time => Column::Unknown,
            own => own,
        };
        let is_unused =
            matches!(own, Column::Idle | Column::Index | Column::Label | Column::Unknown);
        if is_unused || columns.contains(&own) {
            headings::check_is_idle(names, at, rows)?;
        }
        columns.push(own);
    }
    Ok(columns)
}

/// The place of a column, if the row has filled it.
fn filled(row: &Row<'_>, columns: &[Column], wanted: Column) -> Option<usize> {
    columns.iter().position(|&own| own == wanted).filter(|&at| !row.cells[at].is_empty())
}

fn is_on(row: &Row<'_>, columns: &[Column]) -> Result<bool> {
    let is_unused = |at: usize| ["none", "off"].contains(&&row.cells[at].to_lowercase()[..]);
    let switch = |at: usize| {
        let unclear = || row.column_error(at, "is neither on nor off; write one of those");
        headings::switch(row.cells[at]).ok_or_else(unclear)
    };
    // Under Enabled an empty cell may mean on or off, and so is refused.
    let enabled = columns.iter().position(|&own| own == Column::Enabled);
    Ok(!filled(row, columns, Column::Type).is_some_and(is_unused)
        && enabled.map_or(Ok(true), switch)?
        && !filled(row, columns, Column::Bypassed).map_or(Ok(false), switch)?)
}

fn band(row: &Row<'_>, columns: &[Column]) -> Result<WrittenBand> {
    let find = |wanted| filled(row, columns, wanted);
    let number = |column, unit| find(column).map(|at| row.quantity(at, unit)).transpose();
    let type_name = find(Column::Type).map_or("PK", |at| row.cells[at]);
    let mut band = WrittenBand::new(type_name).context(row.line.to_string())?;
    let gain = find(Column::Level).map(|at| row.gain(at)).transpose()?;
    let (q, octaves) = (number(Column::Q, None)?, number(Column::Octaves, None)?);
    let others = Vec::from_iter(gain.into_iter().chain(q.or(octaves)));
    band.hz = number(Column::Frequency, Some(Unit::Hertz))?.map(|hz| hz.audio_hz(&others));
    band.gain_db = gain.map(|gain| gain.value());
    if let Some(q) = q {
        band.width = Some(Width::Q(q.value()));
    } else if let Some(octaves) = octaves {
        band.width = Some(Width::Octaves(octaves.value()));
    } else if let Some((hz, width)) = band.hz.zip(number(Column::BandwidthHz, Some(Unit::Hertz))?) {
        band.width = Some(Width::Q(hz / width.value()));
    } else if band.width.is_none() {
        if let Some(at) = find(Column::VagueWidth) {
            bail!(row.column_error(at, "has no known unit; name it Q, Octaves or Bandwidth (Hz)"));
        }
        // In a short row, the Q of a band with no gain stands under the gain.
        let fault = "may end in a gain or a Q; give the band a gain of 0, and then its Q";
        ensure!(band.kind.has_gain() || band.gain_db <= Some(0.0), row.line.refusal(fault));
    }
    Ok(band)
}
