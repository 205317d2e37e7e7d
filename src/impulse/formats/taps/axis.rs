//! Telling a first column of times or frequencies from a first channel of taps.

use std::ops::RangeInclusive;

const COMMON_RATES_HZ: [u32; 15] = [
    8000, 11_025, 16_000, 22_050, 24_000, 32_000, 44_100, 48_000, 88_200, 96_000, 176_400, 192_000,
    352_800, 384_000, 768_000,
];
/// No real channel of taps rises for this long.
const CONVINCING_ROWS: usize = 16;

#[derive(Debug, PartialEq)]
pub enum FirstColumn {
    Taps,
    Time { rate_hz: Option<u32> },
    UnevenTime,
    Frequency,
}

/// Whether `column` rises or falls through audio frequencies, and `levels` could be their dB.
pub fn are_frequencies(column: &[f64], levels: &[f64]) -> bool {
    const LEVELS_DB: RangeInclusive<f64> = -130.0..=130.0;
    let (first, last) = (column[0], column[column.len() - 1]);
    let is_in_order = column.is_sorted_by(|a, b| a < b) || column.is_sorted_by(|a, b| a > b);
    // Steps of one are an index if they start below 10, or stand beside taps within full scale.
    let is_index = column.len() > 1
        && column.is_sorted_by(|a, b| b - a == 1.0)
        && (first < 10.0 || levels.iter().all(|level| level.abs() <= 1.0));
    is_in_order
        && !is_index
        && first.min(last) >= 0.0
        && first.max(last) >= 20.0
        && levels.iter().all(|level| LEVELS_DB.contains(level))
}

/// Whether these could be the frequencies and gains of an equaliser's bands, in any order. Integer
/// taps differ: they change sign or repeat, and are of like size in all channels.
pub fn are_bands(hz: &[f64], gains: &[f64]) -> bool {
    const MAX_BANDS: usize = 256;
    const MAX_GAIN_DB: f64 = 40.0;
    let top = |values: &[f64]| values.iter().fold(0.0, |top, value| value.abs().max(top));
    (2..=MAX_BANDS).contains(&hz.len())
        && hz
            .iter()
            .enumerate()
            .all(|(at, one)| (10.0..=24e3).contains(one) && !hz[..at].contains(one))
        && (0.1..=MAX_GAIN_DB).contains(&top(gains))
        && top(hz) >= (10.0 * top(gains)).max(100.0)
}

/// Decides what a first `column` holds. `beside` is the second, and `names` the lower-case heading.
pub fn classify(column: &[f64], beside: &[f64], names: &str) -> FirstColumn {
    let (first, last, steps) = (column[0], column[column.len() - 1], (column.len() - 1) as f64);
    let jumps = || column.windows(2).map(|pair| pair[1] - pair[0]);
    if last <= first || jumps().any(|jump| jump < 0.0) {
        // Integer taps may fall all the way too, but then the other channel is as large.
        let dwarfs = beside.iter().all(|level| level.abs() < first / 3.0);
        let is_curve = dwarfs && last > 0.0 && are_frequencies(column, beside);
        return if is_curve { FirstColumn::Frequency } else { FirstColumn::Taps };
    }
    let first_name =
        names.split(|c: char| !c.is_alphabetic()).find(|word| !word.is_empty()).unwrap_or("");
    let named_time =
        ["time", "t", "seconds", "ms", "index", "n", "sample", "frame"].contains(&first_name);
    let named_frequency = first_name.starts_with("freq") || ["hz", "f"].contains(&first_name);

    let (step, long) = ((last - first) / steps, column.len() >= CONVINCING_ROWS);
    let (repeats, largest_jump) = (jumps().any(|jump| jump == 0.0), jumps().fold(0.0, f64::max));
    // Times are often printed with few digits, so they stray from the line and may even repeat.
    let tolerance = match (repeats, long || named_time || step < 1e-3) {
        (true, _) if long && largest_jump <= (last - first) / 8.0 => largest_jump,
        (false, true) => 0.45 * step,
        _ => 0.02 * step,
    };
    let stray = column
        .iter()
        .zip(0..)
        .map(|(time, row)| (time - first - step * f64::from(row)).abs())
        .fold(0.0, f64::max);
    let even = stray <= tolerance && (column.len() > 2 || named_time);
    let audible = first >= 0.0 && last >= 20.0 && !repeats && (column.len() > 2 || last >= 1000.0);

    let is_curve = audible && !(even && step == 1.0) || are_frequencies(column, beside);
    if named_frequency || is_curve && !named_time {
        FirstColumn::Frequency
    } else if even {
        FirstColumn::Time { rate_hz: rate_of(step, stray / (last - first)) }
    } else if named_time || long && !repeats {
        FirstColumn::UnevenTime
    } else {
        FirstColumn::Taps
    }
}

/// The sample rate for a time `step` in s, ms or µs, whose relative uncertainty is `doubt`.
fn rate_of(step: f64, doubt: f64) -> Option<u32> {
    let off_by =
        |units_per_second: f64, hz: u32| (units_per_second / step / f64::from(hz) - 1.0).abs();
    let candidates = [1.0, 1e3, 1e6]
        .into_iter()
        .flat_map(|units| COMMON_RATES_HZ.map(|hz| (off_by(units, hz), hz)));
    let (error, common_hz) = candidates.min_by(|a, b| a.0.total_cmp(&b.0))?;
    if error <= (4.0 * doubt).clamp(1e-4, 0.03) {
        return Some(common_hz);
    }
    // An uncommon rate is accepted only from precise times in seconds.
    let hz = step.recip();
    (doubt < 1e-6 && step < 1e-3 && (hz - hz.round()).abs() < 0.05).then_some(hz.round() as u32)
}
