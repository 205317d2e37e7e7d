//! The presets of foobar2000's equaliser: one level for each of its 18 bands.

use super::request::Text;
use crate::impulse::{Chain, Curve, Effect, FilterKind, Point, Points};
use crate::text::line::lines;
use crate::text::table::Table;
use anyhow::{Context, Result, ensure};

const BANDS: usize = 18;
/// The equaliser's sliders reach this far, up and down.
const MAX_LEVEL_DB: f64 = 20.0;
/// Where the first band ends. Each of the others is half an octave wide, but the last has no end.
const FIRST_EDGE_HZ: f64 = 65.406;
/// The curve is a staircase. Each step ramps this far on both sides, or it would ring for ever.
const RAMP_OCTAVES: f64 = 1.0 / 16.0;

/// Reads a `.feq` file. Only the extension tells it from a list of 18 taps.
pub fn read(text: &Text<'_>) -> Result<Option<Chain>> {
    if text.request.place.extension() != "feq" {
        return Ok(None);
    }
    let remedy = "save it again from foobar2000's equaliser";
    let first = lines(text.text).find(|line| line.is_data());
    let first = first.with_context(|| format!("it holds no levels; {remedy}"))?;
    let table = Table::of_numbers(text.text, first.onwards(text.text), false)?;
    let mut levels = Vec::new();
    for line in table.rows().take(BANDS + 1) {
        for cell in table.cells(line).take(BANDS + 1) {
            let db = line.with(cell).finite_number()?;
            let line = line.number;
            ensure!(
                db.abs() <= MAX_LEVEL_DB,
                "line {line}: {db} dB is past its sliders' ±{MAX_LEVEL_DB}; {remedy}"
            );
            levels.push((db, line));
        }
    }
    let last_line = table.rows().take(BANDS + 1).last().map_or(1, |line| line.number);
    ensure!(
        levels.len() == BANDS,
        "line {last_line}: a preset of foobar2000 has {BANDS} levels, and this has {}; {remedy}",
        if levels.len() < BANDS { levels.len().to_string() } else { "more".into() }
    );
    let steps =
        levels.windows(2).zip(0..).flat_map(|(sides, edge)| {
            let hz = |octaves: f64| FIRST_EDGE_HZ * (f64::from(edge) / 2.0 + octaves).exp2();
            [(-RAMP_OCTAVES, sides[0]), (RAMP_OCTAVES, sides[1])]
                .map(|(octaves, (db, line))| Point { hz: hz(octaves), db, line })
        });
    let effect = Effect::Curve(Curve::Points(Points::new(steps.collect())?));
    Ok(Some(Chain::of(FilterKind::Equaliser, &text.request.name, effect)))
}
