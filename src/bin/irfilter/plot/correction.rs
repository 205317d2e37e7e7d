//! The plot of a room correction: each channel's measured, target, filter and predicted curves.

use super::{Area, COLOURS, above_legend, axes, marks_hz, page, panel};
use crate::terminal::short_hz;
use anyhow::Result;
use irfilter::internal::measure::{MagnitudeResponse, PredictedResponse};
use plotters::prelude::*;
use std::ops::Range;

const WIDTH_PIXELS: u32 = 1000;
const ROW_PIXELS: u32 = 380;
/// The lowest level that is plotted, relative to the midrange.
const LOWEST_DB: f64 = -25.0;
/// The name and colour of each curve. Later ones are drawn over earlier ones.
const LINES: [(&str, RGBColor); 4] = [
    ("target", RGBColor(90, 90, 90)),
    ("filter", COLOURS[4]),
    ("measured", COLOURS[1]),
    ("predicted", COLOURS[0]),
];

fn lines(prediction: &PredictedResponse) -> [&MagnitudeResponse; 4] {
    [&prediction.target, &prediction.filter, &prediction.measured, &prediction.predicted]
}

pub fn draw(predictions: &[PredictedResponse]) -> Result<String> {
    let levels = || {
        let each = predictions.iter().flat_map(|prediction| {
            lines(prediction).map(|line| line.over(&prediction.measured_hz))
        });
        each.flatten().map(|(_, db)| db)
    };
    let decibels =
        levels().fold(-6.0, f64::min).max(LOWEST_DB) - 1.0..levels().fold(6.0, f64::max) + 1.0;
    page("Room correction", (WIDTH_PIXELS, 90 + ROW_PIXELS * predictions.len() as u32), |root| {
        let rows = above_legend(root, &LINES.map(|(name, colour)| (name.into(), colour)))?;
        for (index, area) in rows.split_evenly((predictions.len(), 1)).iter().enumerate() {
            channel(area, index + 1, &predictions[index], decibels.clone())?;
        }
        Ok(())
    })
}

fn channel(
    area: &Area<'_>,
    number: usize,
    prediction: &PredictedResponse,
    decibels: Range<f64>,
) -> Result<()> {
    let PredictedResponse { measured_hz: hz, evaluated_hz, before_db, after_db, .. } = prediction;
    let title = format!(
        "Channel {number}: {before_db:.1} dB from the target before, {after_db:.1} dB after (RMS, shaded band)"
    );
    let x_axis = hz.clone().log_scale().with_key_points(marks_hz(hz));
    let mut chart = panel(area, &title).build_cartesian_2d(x_axis, decibels.clone())?;
    let corners = [(evaluated_hz.start, decibels.start), (evaluated_hz.end, decibels.end)];
    chart.draw_series([Rectangle::new(corners, RGBColor(243, 246, 250).filled())])?;
    axes(&mut chart, ("Frequency (Hz)", &short_hz), ("Level (dB)", &|db| format!("{db:.0}")))?;
    for (line, (_, colour)) in lines(prediction).into_iter().zip(LINES) {
        let points = line.over(hz).step_by(2).map(|(hz, db)| (hz, db.max(decibels.start)));
        chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
    }
    Ok(())
}
