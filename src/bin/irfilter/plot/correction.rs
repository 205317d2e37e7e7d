//! The plot of a room correction: each channel's measured, target, filter and predicted curves.

use super::{Axis, COLOURS, chart, frequency_axis, page};
use anyhow::Result;
use irfilter::internal::measure::{MagnitudeResponse, PredictedResponse};
use plotters::prelude::*;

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
    let curves = predictions.iter().flat_map(|it| lines(it).map(|line| line.over(&it.measured_hz)));
    let levels: Vec<_> = curves.flatten().map(|(_, db)| db).collect();
    let floor_db = levels.iter().copied().fold(-6.0, f64::min).max(LOWEST_DB) - 1.0;
    let top_db = levels.into_iter().fold(6.0, f64::max) + 1.0;
    let size = (WIDTH_PIXELS, 90 + ROW_PIXELS * predictions.len() as u32);
    page("Room correction", size, &LINES.map(|(name, colour)| (name.into(), colour)), |root| {
        let areas = root.split_evenly((predictions.len(), 1));
        for ((area, prediction), number) in areas.iter().zip(predictions).zip(1..) {
            let PredictedResponse { measured_hz, evaluated_hz, before_db, after_db, .. } =
                prediction;
            let title = format!(
                "Channel {number}: {before_db:.1} dB from the target before, {after_db:.1} dB after (RMS, shaded band)"
            );
            let level: Axis<'_, _> = ("Level (dB)", floor_db..top_db, &|db| format!("{db:.0}"));
            let mut chart = chart(area, &title, frequency_axis(measured_hz.clone()), level)?;
            let corners = [(evaluated_hz.start, floor_db), (evaluated_hz.end, top_db)];
            chart.draw_series([Rectangle::new(corners, COLOURS[0].mix(0.05).filled())])?;
            for (line, (_, colour)) in lines(prediction).into_iter().zip(LINES) {
                let points =
                    line.over(measured_hz).step_by(2).map(|(hz, db)| (hz, db.max(floor_db)));
                chart.draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
            }
        }
        Ok(())
    })
}
