//! The presets of foobar2000's equaliser: one level for each of its 18 bands.

use super::request::Request;
use crate::impulse::{Chain, Curve, Effect, FilterKind, Point, Points};
use crate::text::line::lines;
use anyhow::{Result, ensure};

const BANDS: usize = 18;
/// The equaliser's sliders reach this far, up and down.
const MAX_LEVEL_DB: f64 = 20.0;
/// Where the first band ends. Each of the others is half an octave wide, but the last has no end.
const FIRST_EDGE_HZ: f64 = 65.406;
/// The curve is a staircase. Each step ramps this far on both sides, or it would ring for ever.
const RAMP_OCTAVES: f64 = 1.0 / 16.0;

/// Reads a `.feq` file. Only the extension tells it from a list of 18 taps.
pub fn read(request: &Request<'_>, text: &str) -> Result<Option<Chain>> {
    if request.place.extension() != "feq" {
        return Ok(None);
    }
    let remedy = "save it again from foobar2000's equaliser";
    let rows = lines(text).skip_while(|line| !line.is_data());
    let mut levels = Vec::new();
    for cell in rows.flat_map(|row| row.words().map(move |it| row.with(it))).take(BANDS + 1) {
        let db = cell.finite_number()?;
        let is_in_reach = db.abs() <= MAX_LEVEL_DB;
        ensure!(is_in_reach, "{cell}: {db} dB is past its sliders' ±{MAX_LEVEL_DB}; {remedy}");
        levels.push((db, cell.number));
    }
    ensure!(
        levels.len() == BANDS,
        "line {}: a preset of foobar2000 has {BANDS} levels, and this has {}; {remedy}",
        levels.last().map_or(1, |&(_, line)| line),
        if levels.len() < BANDS { levels.len().to_string() } else { "more".into() }
    );
    let steps = levels.windows(2).zip(0..).flat_map(|(sides, edge)| {
        let hz = |octaves: f64| FIRST_EDGE_HZ * (f64::from(edge) / 2.0 + octaves).exp2();
        let point = |octaves, (db, line)| Point { hz: hz(octaves), db, line };
        [point(-RAMP_OCTAVES, sides[0]), point(RAMP_OCTAVES, sides[1])]
    });
    let effect = Effect::Curve(Curve::Points(Points::new(steps.collect())?));
    Ok(Some(Chain::of(FilterKind::Equaliser, &request.name, effect)))
}
