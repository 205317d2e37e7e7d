//! Telling a first column of times or indices from a first channel of taps.

use crate::formats::headings::{Column, column};
use crate::formats::request::COMMON_RATES_HZ;
use crate::text::line::Line;
use crate::text::table::Name;
use anyhow::Result;

/// No real channel of taps rises for this long.
const CONVINCING_ROWS: usize = 16;

/// How a column rises.
struct Rise {
    step: f64,
    /// How far it strays from a straight line.
    stray: f64,
}

impl Rise {
    /// `None` if the column falls anywhere, or never rises.
    fn of(column: &[f64]) -> Option<Self> {
        let (first, last) = (*column.first()?, *column.last()?);
        let step = (last - first) / (column.len() - 1) as f64;
        let strays =
            column.iter().zip(0..).map(|(time, row)| (time - first - step * f64::from(row)).abs());
        let stray = strays.fold(0.0, f64::max);
        (last > first && column.is_sorted()).then_some(Self { step, stray })
    }
}

fn is_named_so(name: Option<&Name>) -> bool {
    name.is_some_and(|name| [Column::Time, Column::Index].contains(&column(name)))
}

/// Whether a first column with this `name` is an axis, and no channel.
pub fn is_axis(column: &[f64], name: Option<&Name>) -> bool {
    Rise::of(column).is_some_and(|Rise { step, stray }| {
        let is_gradual =
            column.windows(2).all(|pair| 8.0 * (pair[1] - pair[0]) <= step * column.len() as f64);
        let is_long = column.len() >= CONVINCING_ROWS && is_gradual;
        is_named_so(name) || is_long || column.len() > 2 && stray <= 0.02 * step
    })
}

/// Whether a column that could be frequencies is an index, or the times of some usual rate.
pub fn is_time_axis(column: &[f64], name: Option<&Name>) -> bool {
    Rise::of(column).is_some_and(|Rise { step, stray }| {
        let is_index = step == 1.0 && column[0] <= 1.0;
        let has_rate =
            column.len() >= CONVINCING_ROWS && column[0] <= 0.0 && rate_of(step, 0.0).is_some();
        is_named_so(name) || stray < step && (is_index || has_rate)
    })
}

/// The rate that an axis shows, if any. It starts on `line`.
pub fn rate_hz(axis: &[f64], line: Line<'_>) -> Result<Option<u32>> {
    let Some(Rise { step, stray }) = Rise::of(axis) else { return Ok(None) };
    // Times are often printed with few digits, so they stray from the line and may even repeat.
    let jumps = axis.windows(2).map(|pair| pair[1] - pair[0]).filter(|&jump| jump > 0.0);
    if stray > 0.51 * jumps.fold(f64::MAX, f64::min).max(step) {
        return Err(line.refusal("starts times that are not evenly spaced; export every tap"));
    }
    Ok(rate_of(step, stray / (step * (axis.len() - 1) as f64)))
}

/// The sample rate for a time `step` in s, ms or µs, which may be off by this share.
fn rate_of(step: f64, tolerance: f64) -> Option<u32> {
    let error = |per_second: f64, hz: u32| (per_second / step / f64::from(hz) - 1.0).abs();
    let each_rate = |per_second| COMMON_RATES_HZ.map(|hz| (error(per_second, hz), hz));
    let candidates = [1.0, 1e3, 1e6].into_iter().flat_map(each_rate);
    let (error, common_hz) = candidates.min_by(|a, b| a.0.total_cmp(&b.0))?;
    if error <= (4.0 * tolerance).clamp(1e-4, 0.03) {
        return Some(common_hz);
    }
    // An uncommon rate is accepted only from precise times in seconds.
    let hz = step.recip();
    (tolerance < 1e-6 && step < 1e-3 && (hz - hz.round()).abs() < 0.05).then_some(hz.round() as u32)
}
