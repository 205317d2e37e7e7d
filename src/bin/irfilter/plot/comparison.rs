//! Time per call and latency against the filter's length, on logarithmic axes.

use super::{
    Area, FONT, above_legend, axes, method_colour, method_legend, methods, page, panel, time_label,
};
use crate::terminal::short_time;
use anyhow::Result;
use irfilter::internal::compare::{ComparisonReport, Coverage, MethodTiming};
use plotters::prelude::*;
use std::ops::Range;

const SIZE: (u32, u32) = (1200, 500);
/// Where a latency of zero is drawn, as a logarithmic axis has no place for it.
const ZERO_LATENCY_SECONDS: f64 = 1e-5;

/// The distance between two such lines, as a share of the panel's height.
const APART: f64 = 0.011;

struct Panel<'a> {
    title: &'a str,
    seconds: &'a dyn Fn(&MethodTiming) -> f64,
    range: Range<f64>,
    deadline: Option<f64>,
    crossover_taps: Option<usize>,
}

pub fn draw(report: &ComparisonReport) -> Result<String> {
    let title = format!(
        "Convolution methods: calls of {} frames at {} Hz, on {}",
        report.stream.block_frames, report.stream.rate_hz, report.simd
    );
    let deadline = report.stream.deadline().as_secs_f64();
    let mean = |row: &MethodTiming| row.times.mean.as_secs_f64().max(1e-9);
    let heaviest = |row: &MethodTiming| row.times.heaviest.as_secs_f64().max(1e-9);
    let latency = |row: &MethodTiming| row.latency_seconds().max(ZERO_LATENCY_SECONDS);
    let times = report.rows.iter().map(mean).fold(deadline, f64::min) / 2.0
        ..report.rows.iter().map(heaviest).fold(deadline, f64::max) * 3.0;
    let latencies =
        ZERO_LATENCY_SECONDS / 2.0..report.rows.iter().map(latency).fold(1e-2, f64::max) * 2.0;
    let crossover_taps = visible_crossover_taps(report);
    let crossover =
        crossover_taps.map_or(String::new(), |taps| format!(" (crossover, {taps} taps)"));
    let panels = [
        Panel {
            title: &format!("Mean time per call{crossover}"),
            seconds: &mean,
            range: times.clone(),
            crossover_taps,
            deadline: Some(deadline),
        },
        Panel {
            title: "Heaviest call",
            seconds: &heaviest,
            range: times,
            crossover_taps: None,
            deadline: Some(deadline),
        },
        Panel {
            title: "Added latency (equal lines set apart)",
            seconds: &latency,
            range: latencies,
            deadline: None,
            crossover_taps: None,
        },
    ];
    page(&title, SIZE, |root| {
        let top = above_legend(root, &method_legend(report))?;
        for (area, panel) in top.split_evenly((1, 3)).iter().zip(panels) {
            panel.draw(area, report)?;
        }
        Ok(())
    })
}

/// The crossover, if lengths on both sides of it are drawn close enough for the lines to cross
/// there.
fn visible_crossover_taps(report: &ComparisonReport) -> Option<usize> {
    let (taps, _) = report.crossover?;
    let lengths = || report.rows.iter().map(|row| row.taps);
    let (below, above) = (lengths().rfind(|&it| it < taps)?, lengths().find(|&it| it >= taps)?);
    (above <= 2 * below).then_some(taps)
}

impl Panel<'_> {
    fn draw(self, area: &Area<'_>, report: &ComparisonReport) -> Result<()> {
        let taps =
            report.rows[0].taps as f64 / 1.5..report.rows[report.rows.len() - 1].taps as f64 * 1.5;
        let mut lengths: Vec<_> = report.rows.iter().map(|row| row.taps as f64).collect();
        let spacing = (taps.end / taps.start).powf(1.0 / 6.0);
        lengths.dedup_by(|later, earlier| *later < *earlier * spacing);
        let x_axis = taps.clone().log_scale().with_key_points(lengths);
        let mut chart =
            panel(area, self.title).build_cartesian_2d(x_axis, self.range.clone().log_scale())?;
        let time = |seconds: f64| match self.deadline {
            None if seconds < 1.01 * ZERO_LATENCY_SECONDS => "none".into(),
            _ => time_label(seconds),
        };
        axes(&mut chart, ("IR length (taps)", &|taps| format!("{taps:.0}")), ("", &time))?;
        if let Some(deadline) = self.deadline {
            chart.draw_series(DashedLineSeries::new(
                [(taps.start, deadline), (taps.end, deadline)],
                8,
                5,
                BLACK.stroke_width(2),
            ))?;
            let label =
                Text::new(format!("deadline, {}", short_time(deadline)), (8, -18), (FONT, 15));
            chart.draw_series([EmptyElement::at((taps.start, deadline)) + label])?;
        }
        if let Some(at) = self.crossover_taps.map(|taps| taps as f64) {
            let ends = [(at, self.range.start), (at, self.deadline.unwrap_or(self.range.end))];
            chart.draw_series(DashedLineSeries::new(ends, 3, 4, BLACK.stroke_width(1)))?;
        }
        let methods = methods(report);
        for (index, &method) in methods.iter().enumerate() {
            let colour = method_colour(method);
            let rows = report.rows.iter().filter(|row| row.method == method);
            let point = |row: &MethodTiming| (row.taps as f64, (self.seconds)(row));
            // Methods with the same latency are drawn a little apart, so that each shows.
            let apart = if self.deadline.is_some() {
                0.0
            } else {
                index as f64 - (methods.len() - 1) as f64 / 2.0
            };
            let moved = |(taps, seconds): (f64, f64)| {
                (taps, seconds * (self.range.end / self.range.start).powf(APART * apart))
            };
            chart.draw_series(
                LineSeries::new(
                    rows.clone().map(point).map(moved),
                    colour.filled().stroke_width(2),
                )
                .point_size(3),
            )?;
            let estimates =
                rows.filter(|row| row.coverage == Coverage::Estimated && self.deadline.is_some());
            let label = || Text::new("estimated", (-74, -6), (FONT, 13).into_font().color(&colour));
            chart.draw_series(estimates.map(|row| EmptyElement::at(point(row)) + label()))?;
        }
        Ok(())
    }
}
