//! SVG plots.
//!
//! Each submodule's `draw` returns one kind of plot as SVG text, built from the `page`, `chart`
//! and colours here. `Bands` is a magnitude curve, and an `Area` is a part of the page.

pub mod comparison;
pub mod correction;
pub mod response;
pub mod trade_off;

use crate::terminal::{short_hz, short_time};
use anyhow::{Result, ensure};
use irfilter::Method;
use irfilter::internal::audio::{Place, SOFTWARE};
use irfilter::internal::compare::ComparisonReport;
use irfilter::internal::output::check_distinct;
use plotters::coord::Shift;
use plotters::coord::combinators::WithKeyPoints;
use plotters::coord::ranged1d::{AsRangedCoord, ValueFormatter};
use plotters::prelude::*;
use std::ops::Range;

/// Pairs of hertz and decibels.
pub type Bands = Vec<(f64, f64)>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Chart<'a, 'b, X, Y> = ChartContext<'a, SVGBackend<'b>, Cartesian2d<X, Y>>;
/// The name of an axis, its scale, and the label for a value on it.
type Axis<'a, Scale> = (&'a str, Scale, &'a dyn Fn(f64) -> String);
type LogScale = WithKeyPoints<LogCoord<f64>>;

const FONT: &str = "sans-serif";
const GRID: RGBColor = RGBColor(225, 225, 225);
/// Okabe and Ito's colours, which stay apart for the colour-blind.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(204, 121, 167),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(86, 180, 233),
];

/// A method has its colour in every plot, whichever others are drawn beside it.
fn method_colour(method: Method) -> RGBColor {
    COLOURS[match method {
        Method::Direct => 0,
        Method::Karatsuba => 1,
        Method::Toom(_) => 2,
        Method::Fft => 3,
        Method::Partitioned => 4,
        _ => 5,
    }]
}

fn method_legend(report: &ComparisonReport) -> Vec<(String, RGBColor)> {
    report.methods.iter().map(|&method| (method.to_string(), method_colour(method))).collect()
}

/// The label of a round time on an axis, such as `10 ms`.
fn time_label(seconds: f64) -> String {
    short_time(seconds * 1.0001).replace(".00 ", " ").replace(".0 ", " ")
}

/// Refuses a bad name for the plot before any work is done.
pub fn check(plot: Option<&Place>, inputs: &[Place]) -> Result<()> {
    let Some(plot) = plot else { return Ok(()) };
    ensure!(*plot != Place::Standard, "standard output carries the report; name a file for --plot");
    let extension = plot.path().and_then(|path| path.extension());
    ensure!(
        extension.is_none_or(|ending| ending.eq_ignore_ascii_case("svg")),
        "{}: a plot is SVG; end its name in .svg",
        plot.output_name()
    );
    check_distinct([plot], inputs)
}

/// Draws the title and any legend, and leaves the rest of the page to `draw`.
fn page(
    title: &str,
    size: (u32, u32),
    legend: &[(String, RGBColor)],
    draw: impl FnOnce(&Area<'_>) -> Result<()>,
) -> Result<String> {
    const ENTRY_PIXELS: i32 = 150;
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        let area = root.margin(12, 4, 4, 4).titled(title, (FONT, 24))?;
        let (width, height) = area.dim_in_pixel();
        let (rest, strip) = area.split_vertically(height - if legend.is_empty() { 0 } else { 34 });
        let left = (width as i32 - ENTRY_PIXELS * legend.len() as i32) / 2;
        for ((name, colour), x) in legend.iter().zip((left..).step_by(ENTRY_PIXELS as usize)) {
            strip.draw(&PathElement::new([(x, 14), (x + 30, 14)], colour.stroke_width(4)))?;
            strip.draw(&Text::new(&name[..], (x + 38, 7), (FONT, 18)))?;
        }
        draw(&rest)?;
        root.present()?;
    }
    Ok(svg.replacen('>', &format!(">\n<desc>Drawn by {SOFTWARE}</desc>"), 1))
}

/// Draws the title, grid and axes of a chart.
fn chart<'a, 'b, X, Y>(
    area: &'a Area<'b>,
    title: &str,
    (x_name, x_scale, x_label): Axis<'_, X>,
    (y_name, y_scale, y_label): Axis<'_, Y>,
) -> Result<Chart<'a, 'b, X::CoordDescType, Y::CoordDescType>>
where
    X: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
    Y: AsRangedCoord<Value = f64, CoordDescType: ValueFormatter<f64>>,
{
    let mut chart = ChartBuilder::on(area)
        .caption(title, (FONT, 19))
        .margin(10)
        .margin_right(24)
        .x_label_area_size(46)
        .y_label_area_size(70)
        .build_cartesian_2d(x_scale, y_scale)?;
    chart
        .configure_mesh()
        .light_line_style(TRANSPARENT)
        .bold_line_style(GRID)
        .label_style((FONT, 15))
        .x_desc(x_name)
        .x_label_formatter(&|&value| x_label(value))
        .y_desc(y_name)
        .y_label_formatter(&|&value| y_label(value))
        .draw()?;
    Ok(chart)
}

fn frequency_axis(hz: Range<f64>) -> Axis<'static, LogScale> {
    let marks = (0..6).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
    let marks = marks.filter(|mark| (hz.start - 0.1..=hz.end + 0.1).contains(mark)).collect();
    ("Frequency (Hz)", hz.log_scale().with_key_points(marks), &short_hz)
}
