//! Time per call and latency against the filter's length, on logarithmic axes.

use super::{Area, Axis, FONT, LogScale, chart, method_colour, method_legend, page, time_label};
use crate::terminal::short_time;
use anyhow::Result;
use irfilter::internal::compare::{ComparisonReport, Coverage, MethodTiming};
use plotters::prelude::*;

const SIZE: (u32, u32) = (1200, 500);
/// Where a latency of zero is drawn, as a logarithmic axis has no place for it.
const ZERO_LATENCY_SECONDS: f64 = 1e-5;
/// The distance between two lines of equal latency, as a share of the panel's height.
const APART: f64 = 0.011;

pub fn draw(report: &ComparisonReport) -> Result<String> {
    let title = format!(
        "Convolution methods: calls of {} frames at {} Hz, on {}",
        report.stream.block_frames, report.stream.rate_hz, report.simd
    );
    let crossover_taps = visible_crossover_taps(report);
    let crossover =
        crossover_taps.map_or(String::new(), |taps| format!(" (crossover, {taps} taps)"));
    page(&title, SIZE, &method_legend(report), |root| {
        let areas = root.split_evenly((1, 3));
        times(&areas[0], &format!("Mean time per call{crossover}"), report, mean, crossover_taps)?;
        times(&areas[1], "Heaviest call", report, heaviest, None)?;
        latencies(&areas[2], report)
    })
}

fn mean(row: &MethodTiming) -> f64 {
    row.times.mean.as_secs_f64().max(1e-9)
}

fn heaviest(row: &MethodTiming) -> f64 {
    row.times.heaviest.as_secs_f64().max(1e-9)
}

/// The crossover, if lengths on both sides of it are drawn close enough for the lines to cross
/// there.
fn visible_crossover_taps(report: &ComparisonReport) -> Option<usize> {
    let (taps, _) = report.crossover?;
    let lengths = || report.rows.iter().map(|row| row.taps);
    let (below, above) = (lengths().rfind(|&it| it < taps)?, lengths().find(|&it| it >= taps)?);
    (above <= 2 * below).then_some(taps)
}

fn taps_axis(rows: &[MethodTiming]) -> Axis<'static, LogScale> {
    let mut lengths: Vec<_> = rows.iter().map(|row| row.taps as f64).collect();
    let taps = lengths[0] / 1.5..lengths[lengths.len() - 1] * 1.5;
    let spacing = (taps.end / taps.start).powf(1.0 / 6.0);
    lengths.dedup_by(|later, earlier| *later < *earlier * spacing);
    ("IR length (taps)", taps.log_scale().with_key_points(lengths), &|taps| format!("{taps:.0}"))
}

/// Draws the `seconds` of a call, on a scale that holds both the mean and the heaviest.
fn times(
    area: &Area<'_>,
    title: &str,
    report: &ComparisonReport,
    seconds: fn(&MethodTiming) -> f64,
    crossover_taps: Option<usize>,
) -> Result<()> {
    let deadline = report.stream.deadline().as_secs_f64();
    let least = report.rows.iter().map(mean).fold(deadline, f64::min) / 2.0;
    let most = report.rows.iter().map(heaviest).fold(deadline, f64::max) * 3.0;
    let time: Axis<'_, _> = ("", (least..most).log_scale(), &time_label);
    let mut chart = chart(area, title, taps_axis(&report.rows), time)?;
    let ends = [chart.x_range().start, chart.x_range().end].map(|taps| (taps, deadline));
    chart.draw_series(DashedLineSeries::new(ends, 8, 5, BLACK.stroke_width(2)))?;
    let label = Text::new(format!("deadline, {}", short_time(deadline)), (8, -18), (FONT, 15));
    chart.draw_series([EmptyElement::at(ends[0]) + label])?;
    if let Some(taps) = crossover_taps {
        let ends = [least, deadline].map(|seconds| (taps as f64, seconds));
        chart.draw_series(DashedLineSeries::new(ends, 3, 4, BLACK.stroke_width(1)))?;
    }
    for &method in &report.methods {
        let colour = method_colour(method);
        let rows = report.rows.iter().filter(|row| row.method == method);
        let point = |row: &MethodTiming| (row.taps as f64, seconds(row));
        let line = LineSeries::new(rows.clone().map(point), colour.filled().stroke_width(2));
        chart.draw_series(line.point_size(3))?;
        let estimates = rows.filter(|row| row.coverage == Coverage::Estimated);
        let label = || Text::new("estimated", (-74, -6), (FONT, 13).into_font().color(&colour));
        chart.draw_series(estimates.map(|row| EmptyElement::at(point(row)) + label()))?;
    }
    Ok(())
}

fn latencies(area: &Area<'_>, report: &ComparisonReport) -> Result<()> {
    let latency = |row: &MethodTiming| row.latency_seconds().max(ZERO_LATENCY_SECONDS);
    let least = ZERO_LATENCY_SECONDS / 2.0;
    let most = report.rows.iter().map(latency).fold(1e-2, f64::max) * 2.0;
    let label = |seconds: f64| {
        if seconds < 1.01 * ZERO_LATENCY_SECONDS { "none".into() } else { time_label(seconds) }
    };
    let title = "Added latency (equal lines set apart)";
    let mut chart =
        chart(area, title, taps_axis(&report.rows), ("", (least..most).log_scale(), &label))?;
    let methods = &report.methods;
    for (index, &method) in methods.iter().enumerate() {
        // Methods with the same latency are drawn a little apart, so that each shows.
        let lift = (most / least).powf(APART * (index as f64 - (methods.len() - 1) as f64 / 2.0));
        let rows = report.rows.iter().filter(|row| row.method == method);
        let points = rows.map(|row| (row.taps as f64, latency(row) * lift));
        let line = LineSeries::new(points, method_colour(method).filled().stroke_width(2));
        chart.draw_series(line.point_size(3))?;
    }
    Ok(())
}
