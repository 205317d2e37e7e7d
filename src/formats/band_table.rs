//! Bands as a table of frequency, gain and Q. Every column is applied or known to have no effect.

use super::apo::check_above_table;
use super::headings::{self, Column, Row, column};
use super::preamp::{self, Preamp};
use super::request::Text;
use super::written_band::WrittenBand;
use crate::impulse::{Chain, ChannelSelection, FilterKind, Width};
use crate::text::line::{Line, lines};
use crate::text::table::{Name, Table, has_word};
use crate::text::units::Unit;
use anyhow::{Context, Result, ensure};

/// The columns that every row of REW's table has. It leaves out the others where it needs none.
const REW_NAMES: [&str; 4] = ["number", "enabled", "control", "type"];
const REW_COMPOUND: &str = "compound_filters";
/// Any one of these makes a table one of bands.
const SIGNS: [Column; 5] =
    [Column::Q, Column::Octaves, Column::BandwidthHz, Column::VagueWidth, Column::Type];

struct BandTable<'a> {
    names: &'a [Name],
    columns: Vec<Column>,
}

pub fn read(text: &Text<'_>) -> Result<Option<Chain>> {
    let Some(table) = Table::with_heading(text.text, headings::have_frequency_and_level) else {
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
    let rows = table.rows().filter(is_row).take(2 * 1000 + 1);
    let rows = rows.map(|line| Row::new(&table, line, least_cells)).collect::<Result<Vec<_>>>()?;
    ensure!(rows.len() <= 2 * 1000, "it is past the limit of {} bands; remove some", 1000);
    let bands = BandTable::new(names, &rows)?;
    if !bands.columns.iter().any(|column| SIGNS.contains(column)) {
        return Ok(None);
    }

    let titles = lines(table.above).filter(|line| !is_rew || !line.text.starts_with("Notes:"));
    titles.clone().try_for_each(check_above_table)?;
    let mut chain = Chain::new(FilterKind::Equaliser, &text.request.name);
    chain.push_gain(
        preamp::total_db(titles.chain(table.rows().filter(is_preamp)))?,
        &ChannelSelection::All,
    )?;
    let compound = table.rows().find(|line| starts_with(line, REW_COMPOUND));
    for row in &rows {
        if !bands.is_on(row)? {
            continue;
        }
        let at = || format!("line {}", row.line.number);
        ensure!(
            compound.is_none_or(|heading| row.line.number < heading.number),
            "{}: REW's compound filters, such as crossovers, are not read; export the filters' impulse response as WAV",
            at()
        );
        let channels =
            bands.find(row, Column::Channel).map(|place| headings::channels(row.cells[place]));
        let channels = channels.transpose().with_context(at)?.unwrap_or_default();
        bands
            .band(row)?
            .add_to(&mut chain, channels, text.request.origin(row.line.number))
            .with_context(at)?;
    }
    Ok(Some(chain))
}

impl<'a> BandTable<'a> {
    fn new(names: &'a [Name], rows: &[Row<'_>]) -> Result<Self> {
        let has_types = names.iter().any(|name| column(name) == Column::Type);
        let mut columns = Vec::new();
        for (at, name) in names.iter().enumerate() {
            let is_type = |row: &Row<'_>| WrittenBand::of_type(row.cells[at]).check_type().is_ok();
            let own = match column(name) {
                Column::Label if name == &["filter"] && !has_types && rows.iter().all(is_type) => {
                    Column::Type
                }
                Column::OtherLevel => Column::Level,
                Column::Side(_) | Column::Time => Column::Unknown,
                own => own,
            };
            let is_applied =
                ![Column::Idle, Column::Index, Column::Label, Column::Unknown].contains(&own);
            if !is_applied || columns.contains(&own) {
                headings::check_is_idle(names, at, rows)?;
            }
            columns.push(own);
        }
        Ok(Self { names, columns })
    }

    /// The place of a column, if the row has filled it.
    fn find(&self, row: &Row<'_>, wanted: Column) -> Option<usize> {
        self.columns.iter().position(|&own| own == wanted).filter(|&at| !row.cells[at].is_empty())
    }

    fn is_on(&self, row: &Row<'_>) -> Result<bool> {
        let is_unused = |at: usize| ["none", "off"].contains(&&row.cells[at].to_lowercase()[..]);
        if self.find(row, Column::Type).is_some_and(is_unused) {
            return Ok(false);
        }
        let switch = |at: usize| {
            headings::switch(row.cells[at]).ok_or_else(|| {
                row.column_error(&self.names[at], "is neither on nor off; write one of those")
            })
        };
        // An empty cell may mean on or off.
        let enabled =
            self.columns.iter().position(|&own| own == Column::Enabled).map(switch).transpose()?;
        Ok(enabled != Some(false)
            && self.find(row, Column::Bypassed).map(switch).transpose()? != Some(true))
    }

    fn band(&self, row: &Row<'_>) -> Result<WrittenBand> {
        let number =
            |column, unit| self.find(row, column).map(|at| row.quantity(at, unit)).transpose();
        let mut band =
            WrittenBand::of_type(self.find(row, Column::Type).map_or("PK", |at| row.cells[at]));
        let has_gain =
            band.check_type().with_context(|| format!("line {}", row.line.number))?.has_gain();
        let gain =
            self.find(row, Column::Level).map(|at| row.gain(at, &self.names[at])).transpose()?;
        let (q, octaves) = (number(Column::Q, None)?, number(Column::Octaves, None)?);
        let is_in_khz = self
            .names
            .iter()
            .any(|name| column(name) == Column::Frequency && has_word(name, "khz"));
        band.hz = number(Column::Frequency, Some(Unit::Hertz))?.map(|hz| match hz.unit {
            None if is_in_khz => hz.value() * 1e3,
            _ => hz.audio_hz(&Vec::from_iter(gain.into_iter().chain(q.or(octaves)))),
        });
        band.gain_db = gain.map(|gain| gain.value());
        let stated =
            q.map(|q| Width::Q(q.value())).or(octaves.map(|it| Width::Octaves(it.value())));
        let width_hz =
            stated.map_or_else(|| number(Column::BandwidthHz, Some(Unit::Hertz)), |_| Ok(None))?;
        band.width = stated
            .or(band.hz.zip(width_hz).map(|(hz, width)| Width::Q(hz / width.value())))
            .or(band.width);
        if band.width.is_some() {
            return Ok(band);
        }
        if let Some(at) = self.find(row, Column::VagueWidth) {
            return Err(row.column_error(
                &self.names[at],
                "has no unit that is known; name it Q, Octaves or Bandwidth (Hz)",
            ));
        }
        // In a short row, the Q of a band with no gain stands under the gain.
        if !has_gain && band.gain_db.is_some_and(|db| db > 0.0) {
            return Err(row
                .line
                .refusal("may end in a gain or a Q; give the band a gain of 0, and then its Q"));
        }
        Ok(band)
    }
}
