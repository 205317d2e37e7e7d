//! Bands as a table of frequency, gain and Q. Every column is applied or known to have no effect.

use super::apo::check_above_table;
use super::column_roles::{self as roles, NOTE_WORDS, Role, WIDTH_WORDS, quantity, role};
use super::preamp::{self, Preamp};
use super::request::Text;
use super::written_band::WrittenBand;
use crate::impulse::chain::{BandType, Chain, FilterKind, Width};
use crate::text::columns::{Columns, Name, has_word};
use crate::text::line::{Line, excerpt};
use crate::text::units::{Quantity, Unit};
use anyhow::{Context, Result, bail, ensure};

/// Three unnamed columns are bands only with at most this many rows, and a plausible Q in each.
const MAX_BARE_ROWS: usize = 64;
const MAX_BARE_Q: f64 = 100.0;
/// The columns that every row of REW's table has.
const REW_NAMES: [&str; 4] = ["number", "enabled", "control", "type"];
const REW_COMPOUND: &str = "compound_filters";

type BandRow<'a> = (Line<'a>, Vec<&'a str>);

/// What a column holds.
#[derive(Clone, Copy, PartialEq)]
enum BandColumn {
    Frequency,
    Gain,
    Q,
    Octaves,
    BandwidthHz,
    /// A width with no unit, which only a Q beside it explains.
    VagueWidth,
    Type,
    Channel,
    Enabled,
    Bypassed,
    /// A row's number, or a note.
    Idle,
}

struct BandTable<'a> {
    text: &'a Text<'a>,
    fields: Vec<BandColumn>,
    hz_per_unit: f64,
    /// The line that starts REW's compound filters, whose rows have other columns.
    compound_line: Option<usize>,
}

/// Takes a table whose columns are named for bands.
pub fn read(text: &Text<'_>) -> Result<Option<Chain>> {
    let suits = |names: &[Name]| {
        let has = |words| names.iter().any(|name| has_word(name, words));
        gain_column(names).and(roles::frequency_column(names)).is_some()
            && (has(WIDTH_WORDS) || has("type shape filter"))
    };
    let is_rew = |names: &[Name]| suits(names) && is_of_rew(names);
    let Some(columns) = Columns::ragged(text.text, REW_NAMES.len(), is_rew)
        .or_else(|| Columns::named(text.text, suits))
    else {
        return Ok(None);
    };
    let rows = rows(&columns)?;
    let (frequency, hz_per_unit) = roles::frequency_column(&columns.names).expect("the names suit");
    roles::check_is_gain(&columns, gain_column(&columns.names).expect("the names suit"))?;
    let mut fields = Vec::new();
    for (column, name) in columns.names.iter().enumerate() {
        let filled = rows.iter().map(|(line, cells)| (*line, cells[column]));
        let filled: Vec<_> = filled.filter(|(_, cell)| !cell.is_empty()).collect();
        let cells: Vec<_> = filled.iter().map(|(_, cell)| *cell).collect();
        let field = match field(name, &cells) {
            _ if column == frequency => Some(BandColumn::Frequency),
            _ if Some(column) == gain_column(&columns.names) => Some(BandColumn::Gain),
            field => field.filter(|field| *field == BandColumn::Idle || !fields.contains(field)),
        };
        // In a column of band types, the error should point at the cell that is not one.
        let culprit = filled.iter().find(|(_, cell)| !roles::is_band_type(cell)).or(filled.first());
        fields.push(match (field, culprit) {
            (None, Some(&(line, cell))) => bail!(roles::unknown_column(name, column, cell, line)),
            _ => field.unwrap_or(BandColumn::Idle),
        });
    }
    check_labels(&columns.names, &fields, &rows)?;
    let is_curve = !fields.iter().any(|field| {
        matches!(
            field,
            BandColumn::Q
                | BandColumn::Octaves
                | BandColumn::BandwidthHz
                | BandColumn::VagueWidth
                | BandColumn::Type
        )
    });
    let compound = columns.lines().find(|line| line.text.to_lowercase().starts_with(REW_COMPOUND));
    let compound_line = compound.map(|line| line.number);
    let table = BandTable { text, fields, hz_per_unit, compound_line };
    if is_curve { Ok(None) } else { table.chain(&columns, &rows).map(Some) }
}

/// Refuses ignored labels that give band types, channels or on/off states that no column applies.
fn check_labels(names: &[Name], fields: &[BandColumn], rows: &[BandRow<'_>]) -> Result<()> {
    let lacks = |field| !fields.contains(&field);
    for column in (0..fields.len()).filter(|&column| fields[column] == BandColumn::Idle) {
        let filled = || rows.iter().filter(|(_, cells)| !cells[column].is_empty());
        let labels: Vec<_> = filled().map(|(_, cells)| cells[column]).collect();
        let are_settings = roles::are_settings(&labels);
        for (line, cells) in filled() {
            let kind = roles::labelled_type(cells[column]).unwrap_or(BandType::Peak);
            ensure!(
                !(are_settings && lacks(BandColumn::Channel)
                    || kind != BandType::Peak && lacks(BandColumn::Type)),
                roles::unknown_column(&names[column], column, cells[column], *line)
            );
        }
    }
    Ok(())
}

/// Reads three unnamed columns as bands if the third could be a Q. A phase is not always positive.
pub fn read_bare(text: &Text<'_>) -> Result<Option<Chain>> {
    let Some(columns) = Columns::unnamed(text.text).filter(|columns| columns.names.len() == 3)
    else {
        return Ok(None);
    };
    let is_q = |cell: &str| {
        Quantity::parse(cell)
            .is_some_and(|q| q.unit.is_none() && q.value() > 0.0 && q.value() <= MAX_BARE_Q)
    };
    let are_bands = |rows: &Vec<BandRow<'_>>| rows.iter().all(|(_, cells)| is_q(cells[2]));
    let is_short = columns.lines().nth(MAX_BARE_ROWS).is_none();
    let Some(rows) = is_short.then(|| rows(&columns).ok()).flatten().filter(are_bands) else {
        return Ok(None);
    };
    log::info!(
        "read the columns of {} as frequency, gain and Q; name them Hz, dB and Phase for a curve",
        text.request.name
    );
    let fields = vec![BandColumn::Frequency, BandColumn::Gain, BandColumn::Q];
    BandTable { text, fields, hz_per_unit: 1.0, compound_line: None }
        .chain(&columns, &rows)
        .map(Some)
}

fn is_of_rew(names: &[Name]) -> bool {
    names.concat().starts_with(&REW_NAMES.map(String::from))
}

fn gain_column(names: &[Name]) -> Option<usize> {
    let level = || names.iter().position(|name| role(name) == Role::Level);
    names.iter().position(|name| has_word(name, "gain")).or_else(level)
}

/// The table's rows, without any preamp line or the headings of REW's compound filters.
fn rows<'a>(columns: &Columns<'a>) -> Result<Vec<BandRow<'a>>> {
    let is_heading = |line: Line<'_>| {
        let first = line.words().next().unwrap_or_default().to_lowercase();
        [REW_COMPOUND, REW_NAMES[0]].contains(&&first[..])
    };
    let lines = columns.lines().filter(|&line| !is_preamp(line) && !is_heading(line));
    let rows = lines.enumerate().map(|(index, line)| {
        ensure!(
            index < 2 * Chain::MAX_STEPS,
            "it is past the limit of {} bands; remove some",
            Chain::MAX_STEPS
        );
        Ok((line, columns.cells(line)?))
    });
    rows.collect()
}

fn is_preamp(line: Line<'_>) -> bool {
    matches!(Preamp::of(line), Ok(Some(Preamp::Setting { .. })))
}

/// What a column holds, by its name, or by its filled `cells` where those leave no doubt.
fn field(name: &[String], cells: &[&str]) -> Option<BandColumn> {
    let (has, all) =
        (|words| has_word(name, words), |is: fn(&str) -> bool| cells.iter().all(|cell| is(cell)));
    let is_worded = all(|cell| cell.starts_with(char::is_alphabetic));
    let counts_up = cells.iter().zip(0..).all(|(cell, row)| cell.parse() == Ok(row))
        || cells.iter().zip(1..).all(|(cell, row)| cell.parse() == Ok(row));
    Some(match () {
        () if has("q quality") => BandColumn::Q,
        () if has("oct octave octaves") && !has("db") => BandColumn::Octaves,
        () if has(WIDTH_WORDS) && has("hz") => BandColumn::BandwidthHz,
        () if has(WIDTH_WORDS) && !has("db") => BandColumn::VagueWidth,
        () if has("type shape") => BandColumn::Type,
        () if has("enabled enable on active status state") && !cells.is_empty() => {
            BandColumn::Enabled
        }
        () if has("bypass bypassed mute muted disabled") => BandColumn::Bypassed,
        () if has("channel channels ch speaker side ear") => BandColumn::Channel,
        () if cells.is_empty() || has("t60 targett60") => BandColumn::Idle,
        () if has("control")
            && all(|cell| ["auto", "manual"].contains(&&cell.to_lowercase()[..])) =>
        {
            BandColumn::Idle
        }
        // NO is a notch, but a column of nothing else is more likely a switch.
        () if all(roles::is_band_type) && !all(|cell| roles::switch(cell).is_some()) => {
            BandColumn::Type
        }
        () if is_worded && all(|cell| roles::channels(cell).is_ok()) => BandColumn::Channel,
        () if has(NOTE_WORDS) => BandColumn::Idle,
        () if has("number no nr n index id band") && all(|cell| cell.parse::<u32>().is_ok()) => {
            BandColumn::Idle
        }
        () if (name.is_empty() || has("filter slot")) && counts_up => BandColumn::Idle,
        () if has("band filter")
            && !cells.iter().any(|cell| roles::is_band_type(cell))
            && has_numbers(cells) =>
        {
            BandColumn::Idle
        }
        () => return None,
    })
}

/// Whether labels are numbered, as `Band 1` and `PEQ 2` are.
fn has_numbers(labels: &[&str]) -> bool {
    labels
        .iter()
        .all(|label| label.starts_with(char::is_alphabetic) && label.ends_with(char::is_numeric))
}

impl BandTable<'_> {
    fn chain(&self, columns: &Columns<'_>, rows: &[BandRow<'_>]) -> Result<Chain> {
        let name = &self.text.request.name;
        let is_free_text =
            |line: &Line<'_>| is_of_rew(&columns.names) && line.text.starts_with("Notes:");
        let titles = columns.above().filter(|line| !is_free_text(line));
        titles.clone().try_for_each(check_above_table)?;
        let others = titles.chain(columns.lines().filter(|&line| is_preamp(line)));
        let mut chain = Chain::new(FilterKind::Equaliser, name);
        chain.push_gain(preamp::total_db(others, name)?)?;
        for (line, cells) in rows {
            self.add_row(&mut chain, *line, cells)?;
        }
        Ok(chain)
    }

    fn add_row(&self, chain: &mut Chain, line: Line<'_>, cells: &[&str]) -> Result<()> {
        let cell = |field| {
            let column = self.fields.iter().position(|&own| own == field);
            column.map(|column| cells[column]).filter(|cell| !cell.is_empty())
        };
        let at = || format!("line {}", line.number);
        let switch = |field| {
            let state = |cell: &str| {
                roles::switch(cell).with_context(|| {
                    format!(
                        "{}: \"{}\" is neither on nor off; write one of those",
                        at(),
                        excerpt(cell)
                    )
                })
            };
            cell(field).map(state).transpose()
        };
        let type_name = cell(BandColumn::Type).unwrap_or("PK");
        if roles::is_unused(type_name)
            || switch(BandColumn::Enabled)? == Some(false)
            || switch(BandColumn::Bypassed)? == Some(true)
        {
            return Ok(());
        }
        ensure!(
            cell(BandColumn::Enabled).is_some() || !self.fields.contains(&BandColumn::Enabled),
            "{}: its switch is empty, which may mean on or off; write one of those",
            at()
        );
        ensure!(
            self.compound_line.is_none_or(|heading| line.number < heading),
            "{}: REW's compound filters, such as crossovers, are not read; export the filters' impulse response as WAV",
            at()
        );
        let plain = |field, unit: Option<Unit>| {
            let number = |cell: &str| {
                let number = Quantity::parse(cell)
                    .filter(|number| number.unit.is_none_or(|own| Some(own.0) == unit));
                let number = number.map(Quantity::value);
                number.with_context(|| {
                    format!("{}: \"{}\" is not a number; correct it", at(), excerpt(cell))
                })
            };
            cell(field).map(number).transpose()
        };
        let mut band = WrittenBand::of_type(type_name);
        let has_gain = band.check_type().with_context(at)?.has_gain();
        let hz = quantity(cell(BandColumn::Frequency).unwrap_or_default(), Unit::Hertz, line)?;
        let gain =
            cell(BandColumn::Gain).map(|cell| quantity(cell, Unit::Decibels, line)).transpose()?;
        let width = cell(BandColumn::Q).or(cell(BandColumn::Octaves));
        let others: Vec<_> = gain.into_iter().chain(width.and_then(Quantity::parse)).collect();
        let is_in_hz = hz.unit.is_some() || self.hz_per_unit == 1.0;
        let hz = if is_in_hz { hz.audio_hz(&others) } else { hz.value() * self.hz_per_unit };
        (band.hz, band.gain_db) = (Some(hz), gain.map(Quantity::value));
        let stated = [
            plain(BandColumn::Q, None)?.map(Width::Q),
            plain(BandColumn::Octaves, None)?.map(Width::Octaves),
            plain(BandColumn::BandwidthHz, Some(Unit::Hertz))
                .ok()
                .flatten()
                .map(|width| Width::Q(hz / width)),
        ];
        band.width = stated.into_iter().flatten().next().or(band.width);
        if band.width.is_none() {
            ensure!(
                cell(BandColumn::VagueWidth).or(cell(BandColumn::BandwidthHz)).is_none(),
                "{}: its width has no unit that is known; name that column Q, Octaves or Bandwidth (Hz)",
                at()
            );
            // In a short row, the Q of a band with no gain stands under the gain.
            ensure!(
                has_gain || band.gain_db.is_none_or(|db| db <= 0.0),
                "{}: it is unclear whether {} is a gain or a Q; give the band a gain of 0, and then its Q",
                at(),
                band.gain_db.unwrap_or_default()
            );
        }
        let channels =
            cell(BandColumn::Channel).map(roles::channels).transpose().with_context(at)?;
        let origin = self.text.request.origin(line.number);
        band.add_to(chain, channels.unwrap_or_default(), origin).with_context(at)
    }
}
