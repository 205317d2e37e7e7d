//! Tables of hertz and decibels. Columns go by their names and units before their order.

use super::apo::check_above_table;
use super::headings::{self, Column, MEASURED_WORDS, Row, column};
use super::preamp::{self, Preamp};
use super::request::{Purpose, Request};
use super::taps;
use crate::impulse::{Chain, Channel, ChannelSelection, Curve, Effect, FilterKind, Point, Points};
use crate::text::line::{Line, lines};
use crate::text::table::{MAX_TITLE_LINES, Name, Table, has_word};
use crate::text::units::{Quantity, Unit, unit};
use anyhow::{Context, Result, bail, ensure};

/// Up to this many rows of three bare columns may be bands, and more are a curve with its phase.
const MAX_BAND_ROWS: usize = 64;
/// A column that never comes up to this is not one of audio frequencies.
const LOWEST_TOP_HZ: f64 = 20.0;

pub const IS_MEASURED: &str = "it is a measurement or a target, and no filter, which would double the faults; make one with `irfilter design correction --measured FILE fix.wav`";

/// Takes a table whose columns are named for a frequency and a level.
pub fn read(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    let table = Table::with_heading(text, headings::have_frequency_and_level);
    table.map(|table| chain(request, &table)).transpose()
}

/// Takes two or three columns with no names, if they have units or start with frequencies.
pub fn read_bare(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    let purpose = request.purpose;
    let is_quantity = |word: &str| Quantity::parse(word).is_some() || unit(word).is_some();
    let has_units =
        |line: &Line<'_>| line.words().nth(1).is_some() && line.words().all(is_quantity);
    let first = lines(text).take(MAX_TITLE_LINES).find(|line| has_units(line) || line.is_data());
    let Some(first) = first else { return Ok(None) };
    let may_be_taps = purpose.takes_taps();
    let mut table = match Table::of_numbers(text, first.onwards(text), !may_be_taps) {
        Err(_) if may_be_taps => return Ok(None),
        table => table?,
    };
    let width = table.cells(first).take(4).count();
    let [hz, db, phase] = [Unit::Hertz, Unit::Decibels, Unit::Degrees].map(|unit| {
        let has_it = |cell| Quantity::parse(cell).is_some_and(|it| it.is_in(unit));
        let mut rows = table.rows().take(MAX_BAND_ROWS).take_while(has_units);
        rows.find_map(|row| table.cells(row).take(3).position(has_it))
    });
    let has_width = (2..=3).contains(&width);
    let has_columns = has_width && table.rows().take(2).all(|it| table.cells(it).nth(1).is_some());
    if may_be_taps && !(has_columns && (hz.or(db).is_some() || starts_with_frequencies(&table))) {
        return Ok(None);
    }
    let fault = "is not a frequency and a gain; give rows of Hz and dB, or name the columns";
    ensure!(has_width, first.refusal(fault));
    let first_but = |taken| (0..width).find(|&at| Some(at) != taken && Some(at) != phase);
    let hz = hz.or(first_but(db));
    let db = db.filter(|_| db != hz).or(first_but(hz));
    let name = |at| [(hz, "hz"), (db, "db")].into_iter().find(|named| named.0 == Some(at));
    table.names = (0..width).map(|at| vec![name(at).map_or("phase", |it| it.1).into()]).collect();
    let chain = chain(request, &table)?;
    let is_measured =
        chain.curves().transpose()?.is_some_and(|it| it[0].sound_level_db().is_some());
    let may_be_bands =
        table.rows().nth(MAX_BAND_ROWS).is_none() && purpose.is_heard() && !is_measured;
    let is_unclear = width == 3 && phase.is_none() && (may_be_bands || hz != Some(0));
    let fault = "has three columns with no heading; put Hz,dB,Q or Hz,dB,Phase above them";
    ensure!(!is_unclear, first.refusal(fault));
    Ok(Some(chain))
}

/// Whether the first column rises or falls through audio frequencies, and is no time or index.
fn starts_with_frequencies(table: &Table<'_>) -> bool {
    let first_cell = |row| Quantity::parse(table.cells(row).next()?).map(Quantity::value);
    let mut column: Vec<f64> = Vec::new();
    for hz in table.rows().map_while(first_cell) {
        let turns = column.len() > 1 && (hz > column[column.len() - 1]) != (column[1] > column[0]);
        if turns || hz < 0.0 {
            return false;
        }
        column.push(hz);
    }
    column.iter().any(|&hz| hz >= LOWEST_TOP_HZ)
        && !taps::is_time_axis(&column, table.names.first())
}

/// A chain of one curve for all channels, or one for each side, with any preamp added.
fn chain(request: &Request<'_>, table: &Table<'_>) -> Result<Chain> {
    let Request { ref name, purpose, .. } = *request;
    let names = &table.names;
    let frequency = names.iter().position(|name| column(name) == Column::Frequency).unwrap_or(0);
    // A measurement may end in lines of text.
    let is_row = |line: &Line<'_>| {
        !line.content().starts_with(char::is_alphabetic)
            || table.cells(*line).nth(frequency).and_then(Quantity::parse).is_some()
    };
    let last = table.rows().filter(is_row).last().map_or(0, |line| line.number);
    let least_cells = table.rows().next().map_or(0, |first| table.cells(first).count());
    let rows = Row::all(table, table.rows().take_while(|line| line.number <= last), least_cells)?;
    let levels = level_columns(names, purpose)?;
    let curves = levels.iter().map(|&level| points(&rows, frequency, level));
    let curves = curves.collect::<Result<Vec<_>>>()?;
    let mut preamp_db = 0.0;
    if purpose.is_heard() && curves.iter().all(|curve| curve.sound_level_db().is_none()) {
        if let Some(&at) = levels.iter().find(|&&at| has_word(&names[at], MEASURED_WORDS)) {
            bail!(rows[0].column_error(at, &format!("shows that {IS_MEASURED}")));
        }
        for at in (0..names.len()).filter(|&at| column(&names[at]) != Column::Level) {
            if at != frequency && !levels.contains(&at) {
                headings::check_is_idle(names, at, &rows)?;
            }
        }
        lines(table.above).try_for_each(check_above_table)?;
        let footer = table.rows().filter(|line| line.number > last);
        for line in footer.clone().filter(|line| line.text.contains(char::is_numeric)) {
            let fault = "follows the curve, and is not understood; remove it, or put # before it";
            ensure!(Preamp::of(line)?.is_some(), line.refusal(fault));
        }
        preamp_db = preamp::total_db(lines(table.above).chain(footer))?;
    }
    headings::check_frequencies(frequency, &rows)?;
    let mut chain = Chain::new(FilterKind::Curve, name);
    for (side, curve) in curves.iter().enumerate() {
        let effect = Effect::Curve(Curve::Points(Points::sum(&[curve], preamp_db)?));
        let only = (curves.len() > 1).then(|| ChannelSelection::Only(vec![Channel::Index(side)]));
        chain.push(effect, &only.unwrap_or_default(), name)?;
    }
    Ok(chain)
}

fn level_columns(names: &[Name], purpose: Purpose) -> Result<Vec<usize>> {
    let with = |wanted| Vec::from_iter((0..names.len()).filter(|&at| column(&names[at]) == wanted));
    // AutoEq's table has a column for each of these purposes.
    let preferred: &[&str] = match purpose {
        Purpose::Room | Purpose::Calibration => &["raw", "spl"],
        Purpose::Target => &["target"],
        _ => &["equalization", "equalisation", "correction"],
    };
    let (left, right, levels) = (with(Column::Side(0)), with(Column::Side(1)), with(Column::Level));
    let best =
        Vec::from_iter(levels.iter().copied().filter(|&at| preferred.contains(&&names[at][0][..])));
    let is_measured = |&at: &usize| purpose.is_heard() && has_word(&names[at], MEASURED_WORDS);
    Ok(match (&left[..], &right[..], &best[..], &levels[..]) {
        (&[left], &[right], ..) => vec![left, right],
        (_, _, &[only], _) | ([], [], _, &[only]) => vec![only],
        (&[only], [], _, []) | ([], &[only], _, []) => vec![only],
        ([], [], _, []) => {
            let other = with(Column::OtherLevel).first().copied();
            vec![other.context("none of its columns is a level; name one Gain (dB)")?]
        }
        ([], [], ..) if levels.iter().all(is_measured) => vec![levels[0]],
        _ => bail!(
            "more than one of its columns could be the level; keep one, or name that one \"{}\"",
            preferred[0]
        ),
    })
}

fn points(rows: &[Row<'_>], frequency: usize, level: usize) -> Result<Points> {
    let (mut plain, mut grouped) = (Vec::new(), Vec::new());
    for row in rows {
        let fault = "is empty; fill in a level for each frequency";
        ensure!(!row.cells[level].is_empty(), row.column_error(level, fault));
        let hz = row.quantity(frequency, Some(Unit::Hertz))?;
        let db = row.gain(level)?;
        let point = |hz: f64| Point { hz, db: db.value(), line: row.line.number };
        plain.push(point(hz.value()));
        grouped.push(point(hz.audio_hz(&[db])));
    }
    // Only the order of the rows tells whether `1,000` is a thousand.
    Points::new(plain).or_else(|error| Points::new(grouped).map_err(|_| error))
}
