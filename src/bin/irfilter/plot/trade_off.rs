//! Load against latency for each method over several block sizes, with a panel for each filter.

use super::{Axis, Chart, FONT, LogScale, chart, method_colour, method_legend, page, time_label};
use anyhow::Result;
use irfilter::Method;
use irfilter::internal::compare::{ComparisonReport, Coverage, MethodTiming};
use plotters::prelude::*;

const WIDTH_PIXELS: u32 = 1200;
const ROW_PIXELS: u32 = 440;
const MAX_COLUMNS: usize = 3;
const KEY: &str = "A number is the frames in a call. A hollow dot's heaviest call misses its deadline, and ~ marks an estimate.";
/// The room that a dot's number takes, across and up.
const LABEL_PIXELS: (i32, i32) = (30, 14);
/// The pixels from a dot to its number's left edge, and to its top when above or below the dot.
const LABEL_LEFT: i32 = 4;
const LABEL_TOPS: [i32; 2] = [-22, 10];

/// The latency that a listener gets: the wait for a call's sound, and then what the method adds.
fn latency_seconds(row: &MethodTiming) -> f64 {
    row.stream.deadline().as_secs_f64() + row.latency_seconds()
}

fn load_percent(row: &MethodTiming) -> f64 {
    (100.0 * row.load()).max(1e-6)
}

/// Draws `reports`, one for each block size, which all have the same methods and filters.
pub fn draw(reports: &[ComparisonReport]) -> Result<String> {
    let first = &reports[0];
    let mut rows: Vec<_> = reports.iter().flat_map(|report| &report.rows).collect();
    rows.sort_by_key(|row| (row.taps, row.stream.block_frames));
    // All panels share their axes.
    let latencies = || decades(rows.iter().copied().map(latency_seconds));
    let loads = || decades(rows.iter().copied().map(load_percent));
    let filters: Vec<_> = rows.chunk_by(|a, b| a.taps == b.taps).collect();
    let grid = (filters.len().div_ceil(MAX_COLUMNS), filters.len().min(MAX_COLUMNS));
    let title = format!(
        "Convolution methods: load against latency at {} Hz, on {}",
        first.stream.rate_hz, first.simd
    );
    let size = (WIDTH_PIXELS, 110 + ROW_PIXELS * grid.0 as u32);
    page(&title, size, &method_legend(first), |root| {
        let (panels, key) = root.split_vertically(root.dim_in_pixel().1 - 26);
        key.titled(KEY, (FONT, 16))?;
        let percent = |load: f64| format!("{load:.*}", (-load.log10()).round() as usize);
        for (area, rows) in panels.split_evenly(grid).iter().zip(filters) {
            let x: Axis<'_, _> =
                ("Latency: one call and what the method adds", latencies(), &time_label);
            let y: Axis<'_, _> = ("Load (% of real time)", loads(), &percent);
            draw_filter(
                chart(area, &format!("{} taps", rows[0].taps), x, y)?,
                rows,
                &first.methods,
            )?;
        }
        Ok(())
    })
}

/// A scale for `values` that ends on powers of ten, so that it has two labels or more.
fn decades(values: impl Iterator<Item = f64> + Clone) -> LogScale {
    let low = (values.clone().fold(f64::MAX, f64::min).log10() - 0.05).floor() as i32;
    let high = (values.fold(0.0, f64::max).log10() + 0.2).ceil() as i32;
    let range = 10_f64.powi(low) * 0.999..10_f64.powi(high) * 1.001;
    range.log_scale().with_key_points((low..=high).map(|power| 10_f64.powi(power)).collect())
}

/// Draws the `rows` of one filter, which are in order of block size.
fn draw_filter(
    mut chart: Chart<'_, '_, LogScale, LogScale>,
    rows: &[&MethodTiming],
    methods: &[Method],
) -> Result<()> {
    let point = |row: &&MethodTiming| (latency_seconds(row), load_percent(row));
    for (index, &method) in methods.iter().enumerate() {
        let colour = method_colour(method);
        // Earlier methods get larger dots, so that none is hidden.
        let radius = (3 + methods.len() - index) as u32;
        let own = rows.iter().filter(|row| row.method == method);
        chart.draw_series(LineSeries::new(own.clone().map(point), colour.stroke_width(2)))?;
        // Hollow dots come last, so that a method never looks safer than it is.
        let mut own = Vec::from_iter(own);
        own.sort_by_key(|row| row.is_late());
        for row in own {
            let fill = if row.is_late() { WHITE } else { colour };
            let dot = [fill.filled(), colour.stroke_width(2)];
            chart.draw_series(dot.map(|style| Circle::new(point(row), radius, style)))?;
        }
    }

    // A number goes above its dot, or else below, wherever no other dot or number is in its way.
    let dots: Vec<_> = rows.iter().map(|row| chart.backend_coord(&point(row))).collect();
    let mut taken = dots.clone();
    for (row, (x, y)) in rows.iter().zip(dots) {
        let centre = |top: i32| (x + LABEL_LEFT + LABEL_PIXELS.0 / 2, y + top + LABEL_PIXELS.1 / 2);
        let is_free = |&top: &i32| {
            let (x, y) = centre(top);
            let covers = |at: &(i32, i32)| {
                (x - at.0).abs() < LABEL_PIXELS.0 && (y - at.1).abs() < LABEL_PIXELS.1
            };
            !taken.iter().any(covers)
        };
        let Some(top) = LABEL_TOPS.into_iter().find(is_free) else { continue };
        taken.push(centre(top));
        let mark = if row.coverage == Coverage::Estimated { "~" } else { "" };
        let font = (FONT, 14).into_font().color(&method_colour(row.method));
        let label =
            Text::new(format!("{}{mark}", row.stream.block_frames), (LABEL_LEFT, top), font);
        chart.draw_series([EmptyElement::at(point(row)) + label])?;
    }
    Ok(())
}
