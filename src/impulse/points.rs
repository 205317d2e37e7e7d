//! A curve as text: rows of hertz and decibels, or AutoEq's `GraphicEQ:` line.

use crate::text::charset;
use crate::text::line::{Line, excerpt, lines};
use crate::text::table::{Table, finite_number};
use anyhow::{Result, bail, ensure};

const MAX_GAIN_DB: f64 = 200.0;

#[derive(Clone, Debug, PartialEq)]
pub struct Point {
    pub hz: f64,
    pub db: f64,
    pub line: usize,
}

/// At least one point, in rising order of frequency.
pub fn parse_points(bytes: &[u8]) -> Result<Vec<Point>> {
    let text = charset::decode(bytes);
    let mut points = match lines(&text).find_map(|line| Some((line, labelled(line, "graphiceq")?)))
    {
        Some((line, list)) => graphic_eq(line, list, &text)?,
        None => rows(&text)?,
    };
    ensure!(!points.is_empty(), "it holds no points; give rows of Hz and dB");
    if points.is_sorted_by(|a, b| a.hz > b.hz) {
        points.reverse();
    }
    for (index, &Point { hz, db, line }) in points.iter().enumerate() {
        ensure!(
            hz >= 0.0,
            "line {line}: {hz} Hz is negative; give the frequency first, then the gain in dB"
        );
        ensure!(
            db.abs() <= MAX_GAIN_DB,
            "line {line}: {db} dB is past the limit of ±{MAX_GAIN_DB} dB; give the frequency first, then the gain"
        );
        ensure!(
            index == 0 || hz > points[index - 1].hz,
            "line {line}: {hz} Hz is out of order; list each frequency once, rising"
        );
    }
    Ok(points)
}

fn labelled<'a>(line: Line<'a>, label: &str) -> Option<&'a str> {
    line.content()
        .split_once(':')
        .filter(|(name, _)| name.trim().eq_ignore_ascii_case(label))
        .map(|(_, rest)| rest)
}

fn graphic_eq(line: Line<'_>, list: &str, text: &str) -> Result<Vec<Point>> {
    let preamps = lines(text).filter_map(|line| {
        Some(finite_number(labelled(line, "preamp")?.trim_end_matches(['d', 'B']).trim(), line))
    });
    let preamp_db = preamps.sum::<Result<f64>>()?;
    let pairs = list.split(';').filter(|pair| !pair.trim().is_empty());
    let points = pairs.map(|pair| match pair.split_whitespace().collect::<Vec<_>>()[..] {
        [hz, db] => Ok(Point {
            hz: finite_number(hz, line)?,
            db: finite_number(db, line)? + preamp_db,
            line: line.number,
        }),
        _ => bail!(
            "line {}: \"{}\" is not a frequency and a gain; part the pairs with semicolons",
            line.number,
            excerpt(pair)
        ),
    });
    points.collect()
}

fn rows(text: &str) -> Result<Vec<Point>> {
    let Some(table) = Table::find(text)? else { return Ok(Vec::new()) };
    table.check_empty_cells(false)?;
    let width = table.cells(table.first_row).count();
    let points =
        table.rows().map(|line| match table.numbers(line).collect::<Result<Vec<_>>>()?[..] {
            // A third column, as REW writes it, is the phase.
            [hz, db] if width == 2 => Ok(Point { hz, db, line: line.number }),
            [hz, db, _] if width == 3 => Ok(Point { hz, db, line: line.number }),
            _ => bail!(
                "line {}: \"{}\" is not a frequency and a gain; give rows of Hz and dB",
                line.number,
                excerpt(line.text)
            ),
        });
    points.collect()
}
