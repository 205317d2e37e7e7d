//! A frequency response in a few rows of text.

use super::short_hz;

const AXIS_COLUMNS: usize = 10;
const ROWS: usize = 8;
const BARS: [char; 9] = [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'];

/// How many points fill a page of this width, with room for the last label.
pub fn points_for(columns: usize) -> usize {
    (columns - AXIS_COLUMNS - 2).min(64)
}

/// Draws a bar chart of `points`, which are log-spaced pairs of hertz and decibels.
pub fn draw(points: &[(f64, f64)]) -> String {
    let highest = points.iter().map(|point| point.1).fold(f64::MIN, f64::max);
    let lowest = points.iter().map(|point| point.1).fold(highest, f64::min);
    let fits = |step: &f64| (highest / step - 0.01).ceil() - lowest / step < ROWS as f64 - 0.5;
    let step_db = [1.0, 2.0, 3.0, 6.0].into_iter().find(fits).unwrap_or(10.0);
    let top_db = (highest / step_db - 0.01).ceil() * step_db;

    let mut chart = String::new();
    for row in 0..ROWS {
        let row_db = top_db - row as f64 * step_db;
        let bar = |&(_, db): &(f64, f64)| {
            BARS[(((db - row_db) / step_db + 1.0) * 8.0).round().clamp(0.0, 8.0) as usize]
        };
        chart += format!("{:>+5} dB │{}", row_db + 0.0, points.iter().map(bar).collect::<String>())
            .trim_end();
        chart.push('\n');
    }
    let mut labels = String::new();
    for hz in [20.0, 50.0, 100.0, 200.0, 500.0, 1e3, 2e3, 5e3, 1e4, 2e4, 5e4, 1e5] {
        if let Some(column) = points
            .iter()
            .position(|point| point.0 >= hz)
            .filter(|&column| column == 0 || column > labels.len())
        {
            labels = format!("{labels:column$}{}", short_hz(hz));
        }
    }
    chart + &format!("{:>8}  {labels}\n", "Hz")
}
