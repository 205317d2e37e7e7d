//! Tables of hertz and decibels. Columns go by their names and units before their order.

use super::apo::check_above_table;
use super::column_roles::{self, NOTE_WORDS, Role, WIDTH_WORDS, frequency_column, quantity, role};
use super::preamp::{self, Preamp};
use super::request::{Purpose, Text};
use crate::impulse::chain::{Chain, Channel, ChannelSelection, Effect, FilterKind, Step};
use crate::impulse::design::{Curve, Point, Points};
use crate::text::columns::{Columns, Name, has_word, split_footer};
use crate::text::line::{excerpt, lines};
use crate::text::table::Table;
use crate::text::units::{Quantity, Unit};
use anyhow::{Result, bail, ensure};

/// REW also labels a filter's gain as SPL. A column so named that goes higher is a measurement.
const MAX_GAIN_NAMED_SPL_DB: f64 = 20.0;

/// Takes a table whose columns are named for a frequency and a level.
pub fn read(text: &Text<'_>) -> Result<Option<Chain>> {
    let suits = |names: &[Name]| {
        let count = |is: fn(Role) -> bool| names.iter().filter(|name| is(role(name))).count();
        count(|role| matches!(role, Role::Frequency { .. })) == 1
            && (count(|role| matches!(role, Role::Level | Role::Side(_))) > 0
                || names.iter().any(|name| column_roles::is_other_level(name))
                || names.len() > 2 && count(|role| role == Role::Unknown) == 1)
    };
    // Finding the footer takes a look at every line, which a long list of taps is spared.
    if Columns::named(text.text, suits).is_none() {
        return Ok(None);
    }
    let Some(columns) = Columns::named(split_footer(text.text).0, suits) else { return Ok(None) };
    let frequency = frequency_column(&columns.names).expect("the names suit");
    let levels = level_columns(&columns.names, text.request.purpose)?;
    let has_level =
        columns.names.iter().any(|name| matches!(role(name), Role::Level | Role::Side(_)));
    let mut candidates =
        (0..columns.names.len()).filter(|column| levels.contains(column) || !has_level);
    candidates.try_for_each(|column| column_roles::check_is_gain(&columns, column))?;
    ensure!(!levels.is_empty(), "none of its columns is a level; name one Gain (dB)");
    let curves = levels.iter().map(|&level| points(&columns, frequency, level));
    let curves = curves.collect::<Result<Vec<_>>>()?;
    if text.request.purpose.is_heard() && !is_measurement(&curves) {
        check_other_columns(&columns, &levels)?;
        check_labels(&columns)?;
    }
    let is_spl = levels.iter().any(|&level| has_word(&columns.names[level], "spl dbspl"));
    let top_db = curves.iter().flat_map(Points::all).map(|point| point.db).fold(0.0, f64::max);
    if text.request.purpose == Purpose::Filter && is_spl && top_db > MAX_GAIN_NAMED_SPL_DB {
        bail!(measurement_error(top_db));
    }
    chain(text, Some(&columns), &curves).map(Some)
}

pub fn measurement_error(top_db: f64) -> String {
    format!(
        "it is a measurement in dB SPL and no correction: it would add up to {top_db:.0} dB and double the faults; make one with `irfilter design correction --measured FILE fix.wav`"
    )
}

fn is_measurement(curves: &[Points]) -> bool {
    curves.iter().any(|curve| curve.sound_level_db().is_some())
}

/// A chain of one curve for all channels, or one for each side, with any preamp in the text added.
pub fn chain(text: &Text<'_>, table: Option<&Columns<'_>>, curves: &[Points]) -> Result<Chain> {
    let (name, mut preamp_db) = (&text.request.name, 0.0);
    if text.request.purpose.is_heard() && !is_measurement(curves) {
        table.into_iter().flat_map(Columns::above).try_for_each(check_above_table)?;
        for line in split_footer(text.text).1 {
            ensure!(
                Preamp::of(line)?.is_some() || !line.text.contains(char::is_numeric),
                "line {}: \"{}\" follows the curve, and is not understood; remove it, or put # before it",
                line.number,
                excerpt(line.text)
            );
        }
        preamp_db = preamp::total_db(lines(text.text).filter(|line| !line.is_data()), name)?;
    }
    let mut chain = Chain::new(FilterKind::Curve, name);
    for (side, curve) in curves.iter().enumerate() {
        let effect = Effect::Curve(Curve::Points(Points::sum(&[curve], preamp_db)?));
        let channels = if curves.len() > 1 {
            ChannelSelection::Only(vec![Channel::Index(side)])
        } else {
            ChannelSelection::All
        };
        chain.push(Step { effect, channels, origin: name.clone() })?;
    }
    Ok(chain)
}

fn level_columns(names: &[Name], purpose: Purpose) -> Result<Vec<usize>> {
    let with = |wanted: Role| -> Vec<_> {
        (0..names.len()).filter(|&column| role(&names[column]) == wanted).collect()
    };
    // AutoEq's table has a column for each of these purposes.
    let preferred: &[&str] = match purpose {
        Purpose::Room | Purpose::Calibration => &["raw", "spl"],
        Purpose::Target => &["target"],
        _ => &["equalization", "equalisation", "correction"],
    };
    let is_preferred =
        |name: &Vec<String>| name.first().is_some_and(|word| preferred.contains(&&word[..]));
    let (left, right, levels) = (with(Role::Side(0)), with(Role::Side(1)), with(Role::Level));
    let best: Vec<_> =
        levels.iter().copied().filter(|&column| is_preferred(&names[column])).collect();
    Ok(match (&left[..], &right[..], &best[..], &levels[..]) {
        (&[left], &[right], ..) => vec![left, right],
        (_, _, &[only], _) | ([], [], _, &[only]) | (&[only], [], _, []) | ([], &[only], _, []) => {
            vec![only]
        }
        ([], [], _, []) => with(Role::Unknown),
        _ => bail!(
            "more than one of its columns could be the level; keep one, or name that one \"{}\"",
            preferred[0]
        ),
    })
}

/// Refuses a column of widths, types, channels or switches, which a curve would ignore.
fn check_other_columns(columns: &Columns<'_>, levels: &[usize]) -> Result<()> {
    let is_autoeq = columns.names.iter().any(|name| has_word(name, "equalization"));
    for row in columns.rows() {
        let (line, cells) = row?;
        let names = columns.names.iter().chain(&columns.unfilled_names);
        for (column, name) in names.enumerate().filter(|(column, _)| !levels.contains(column)) {
            let cell = cells.get(column).copied().unwrap_or_default();
            ensure!(
                !has_word(name, WIDTH_WORDS),
                "line {}: the column \"{}\" makes it a table of bands; give each a frequency, a gain and a Q",
                line.number,
                name.join(" ")
            );
            let is_number = Quantity::parse(cell).is_some();
            let is_known = match role(name) {
                _ if cell.is_empty() || has_word(name, NOTE_WORDS) => true,
                Role::Unknown => is_number && is_autoeq,
                _ => is_number || cell.eq_ignore_ascii_case("nan") || has_word(name, "band"),
            };
            ensure!(is_known, column_roles::unknown_column(name, column, cell, line));
        }
    }
    Ok(())
}

/// Refuses labels that are nothing but bands' types or settings, which a curve would pass over.
fn check_labels(columns: &Columns<'_>) -> Result<()> {
    let is_label = |name: &Name| has_word(name, NOTE_WORDS) || has_word(name, "band");
    for (column, name) in columns.names.iter().enumerate().filter(|(_, name)| is_label(name)) {
        let rows = || columns.rows().flatten().map(|(line, cells)| (line, cells[column]));
        let labels: Vec<_> = rows().map(|(_, label)| label).collect();
        let are_types = labels.iter().all(|label| column_roles::labelled_type(label).is_some());
        if let Some((line, label)) = rows().next()
            && (are_types || column_roles::are_settings(&labels))
        {
            return Err(column_roles::unknown_column(name, column, label, line));
        }
    }
    Ok(())
}

fn points(
    columns: &Columns<'_>,
    (frequency, hz_per_unit): (usize, f64),
    level: usize,
) -> Result<Points> {
    let (mut plain, mut grouped) = (Vec::new(), Vec::new());
    for row in columns.rows() {
        let (line, cells) = row?;
        if cells[level].is_empty() && !columns.names[level].is_empty() {
            let name = columns.names[level].join(" ");
            bail!(
                "line {}: the column \"{name}\" is empty; fill in a level for each frequency",
                line.number
            );
        }
        let (hz, db) = (
            quantity(cells[frequency], Unit::Hertz, line)?,
            quantity(cells[level], Unit::Decibels, line)?,
        );
        let scale = if hz.unit.is_some() { 1.0 } else { hz_per_unit };
        plain.push(Point { hz: hz.value() * scale, db: db.value(), line: line.number });
        grouped.push(Point { hz: hz.audio_hz(&[db]) * scale, db: db.value(), line: line.number });
    }
    // Only the order of the rows tells whether `1,000` is a thousand.
    Points::new(plain).or_else(|error| Points::new(grouped).map_err(|_| error))
}

/// Reads a curve from unnamed columns by the Hz or dB in their cells. `None` if there is neither.
pub fn with_units(text: &str) -> Option<Result<Points>> {
    let columns = Columns::unnamed(text)?;
    let rows: Vec<_> = columns.rows().map_while(Result::ok).collect();
    let column_in = |unit: Unit| {
        let typed = |cell: &&str| {
            Quantity::parse(cell).and_then(|cell| cell.unit).is_some_and(|typed| typed.0 == unit)
        };
        rows.iter().find_map(|(_, cells)| cells.iter().position(typed))
    };
    let phase = column_in(Unit::Degrees);
    let first_but = |taken: usize| {
        (0..columns.names.len()).find(|&column| column != taken && Some(column) != phase)
    };
    let (frequency, level) = match (column_in(Unit::Hertz), column_in(Unit::Decibels)) {
        (None, None) => return None,
        (Some(frequency), Some(level)) => (frequency, level),
        // With the frequencies in the second of three columns, the first is an index.
        (Some(1), None) if columns.names.len() == 3 && phase.is_none() => (1, 2),
        (None, Some(2)) if phase.is_none() => {
            return Some(Err(anyhow::anyhow!(
                "it is unclear which column is the frequency; name the columns"
            )));
        }
        (Some(frequency), None) => (frequency, first_but(frequency)?),
        (None, Some(level)) => (first_but(level)?, level),
    };
    Some(points(&columns, (frequency, 1.0), level))
}

/// Reads unnamed columns of a frequency, a level and perhaps a phase, as REW writes them.
pub fn bare(text: &str) -> Result<Points> {
    let table = match (Table::find(text), Columns::unnamed(text)) {
        (Ok(Some(table)), _) if table.cells(table.first_row).count() > 1 => table,
        // A curve has two columns, so `20,6` cannot be one number.
        (_, Some(columns)) => return points(&columns, (0, 1.0), 1),
        (Ok(Some(table)), None) => table,
        (Ok(None), None) => return Points::new(Vec::new()),
        (Err(error), None) => return Err(error),
    };
    table.check_empty_cells(false)?;
    let width = table.cells(table.first_row).count();
    let rows = table.rows().map(|line| {
        let numbers = table.numbers(line).collect::<Result<Vec<_>>>()?;
        ensure!(
            numbers.len() == width && (2..=3).contains(&width),
            "line {}: \"{}\" is not a frequency and a gain; give rows of Hz and dB, or name the columns",
            line.number,
            excerpt(line.text)
        );
        Ok(Point { hz: numbers[0], db: numbers[1], line: line.number })
    });
    let points = rows.collect::<Result<Vec<_>>>()?;
    let counts_rows = width == 3
        && points[0].hz <= 1.0
        && points.windows(2).all(|pair| pair[1].hz == pair[0].hz + 1.0);
    ensure!(
        !counts_rows
            || points.iter().any(|point| point.db < 0.0)
            || !points.is_sorted_by(|a, b| a.db < b.db),
        "line {}: its first column may be an index or hertz; name the columns",
        points[0].line
    );
    Points::new(points)
}
