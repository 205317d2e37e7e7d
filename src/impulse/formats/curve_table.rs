//! Tables of hertz and decibels. Columns go by their names and units before their order.

use crate::impulse::design::{Point, Points};
use crate::text::columns::Columns;
use crate::text::line::{Line, excerpt};
use crate::text::table::Table;
use crate::text::units::{Quantity, Unit};
use anyhow::{Context, Result, bail, ensure};

/// Which column is meant where a table has many, as AutoEq's does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wanted {
    Correction,
    Measurement,
    Target,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Role {
    Frequency {
        hz_per_unit: f64,
    },
    Level,
    Side(usize),
    /// An index, a phase, or anything else that is no level.
    Never,
    Unknown,
}

pub fn role(name: &[String]) -> Role {
    let has = |wanted: &[&str]| name.iter().any(|word| wanted.contains(&&word[..]));
    let is_frequency = has(&["hz", "khz", "hertz", "f", "fc"])
        || name.iter().any(|word| word.starts_with("freq")) && !has(&["response", "db"]);
    if name.is_empty()
        || has(&[
            "phase", "deg", "degrees", "rad", "delay", "ms", "index", "number", "n", "no", "band",
        ])
        || has(&["bandwidth", "bw", "q", "linear", "lin", "coherence", "thd", "ohm", "ohms"])
    {
        Role::Never
    } else if is_frequency {
        Role::Frequency { hz_per_unit: if has(&["khz"]) { 1e3 } else { 1.0 } }
    } else if has(&["left", "l"]) {
        Role::Side(0)
    } else if has(&["right", "r"]) {
        Role::Side(1)
    } else if has(&[
        "db",
        "dbr",
        "dbfs",
        "dbspl",
        "spl",
        "gain",
        "level",
        "magnitude",
        "mag",
        "raw",
    ]) || has(&["equalization", "equalisation", "correction", "target"])
    {
        Role::Level
    } else {
        Role::Unknown
    }
}

/// One curve for each channel, if the columns are named for a frequency and a level.
pub fn named(text: &str, wanted: Wanted) -> Option<Result<Vec<Points>>> {
    let suits = |names: &[Vec<String>]| {
        let count = |is: fn(Role) -> bool| names.iter().filter(|name| is(role(name))).count();
        count(|role| matches!(role, Role::Frequency { .. })) == 1
            && (count(|role| matches!(role, Role::Level | Role::Side(_))) > 0
                || names.len() > 2 && count(|role| role == Role::Unknown) == 1)
    };
    Columns::named(text, suits).map(|columns| read_named(&columns, wanted))
}

fn read_named(columns: &Columns<'_>, wanted: Wanted) -> Result<Vec<Points>> {
    let roles: Vec<_> = columns.names.iter().map(|name| role(name)).collect();
    let frequency = roles.iter().enumerate().find_map(|(column, role)| match role {
        Role::Frequency { hz_per_unit } => Some((column, *hz_per_unit)),
        _ => None,
    });
    let frequency = frequency.expect("the names suit");
    let levels = level_columns(&columns.names, &roles, wanted)?;
    levels.into_iter().map(|level| read(columns, frequency, level)).collect()
}

fn level_columns(names: &[Vec<String>], roles: &[Role], wanted: Wanted) -> Result<Vec<usize>> {
    let with =
        |role: Role| (0..roles.len()).filter(|&column| roles[column] == role).collect::<Vec<_>>();
    let preferred: &[&str] = match wanted {
        Wanted::Correction => &["equalization", "equalisation", "correction"],
        Wanted::Measurement => &["raw", "spl"],
        Wanted::Target => &["target"],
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

fn read(
    columns: &Columns<'_>,
    (frequency, hz_per_unit): (usize, f64),
    level: usize,
) -> Result<Points> {
    let (mut plain, mut grouped) = (Vec::new(), Vec::new());
    for row in columns.rows() {
        let (line, cells) = row?;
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

pub fn quantity<'a>(cell: &'a str, unit: Unit, line: Line<'_>) -> Result<Quantity<'a>> {
    let what = if unit == Unit::Hertz { "a frequency" } else { "a level in dB" };
    let fits = |quantity: &Quantity<'_>| quantity.unit.is_none_or(|(typed, _)| typed == unit);
    Quantity::parse(cell).filter(fits).with_context(|| {
        format!(
            "line {}: \"{}\" is not {what}; correct it, or put # before a comment",
            line.number,
            excerpt(cell)
        )
    })
}

/// Rows with a unit typed in them, if there are any.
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
        // Before the frequencies of three columns stands an index.
        (Some(1), None) if columns.names.len() == 3 && phase.is_none() => (1, 2),
        (None, Some(2)) if phase.is_none() => {
            return Some(Err(anyhow::anyhow!(
                "it is unclear which column is the frequency; name the columns"
            )));
        }
        (Some(frequency), None) => (frequency, first_but(frequency)?),
        (None, Some(level)) => (first_but(level)?, level),
    };
    Some(read(&columns, (frequency, 1.0), level))
}

/// Bare rows of a frequency, a level and perhaps a phase, as REW writes them.
pub fn bare(text: &str) -> Result<Points> {
    let table = match (Table::find(text), Columns::unnamed(text)) {
        (Ok(Some(table)), _) if table.cells(table.first_row).count() > 1 => table,
        // A curve has two columns, so `20,6` cannot be one number.
        (_, Some(columns)) => return read(&columns, (0, 1.0), 1),
        (Ok(Some(table)), None) => table,
        (Ok(None), None) => return Points::new(Vec::new()),
        (Err(error), None) => return Err(error),
    };
    table.check_empty_cells(false)?;
    let width = table.cells(table.first_row).count();
    let points = table.rows().map(|line| {
        let numbers = table.numbers(line).collect::<Result<Vec<_>>>()?;
        ensure!(
            numbers.len() == width && (2..=3).contains(&width),
            "line {}: \"{}\" is not a frequency and a gain; give rows of Hz and dB, or name the columns",
            line.number,
            excerpt(line.text)
        );
        Ok(Point { hz: numbers[0], db: numbers[1], line: line.number })
    });
    let points = points.collect::<Result<Vec<_>>>()?;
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
