//! SVG plots.

pub mod comparison;
pub mod response;

use anyhow::{Result, ensure};
use irfilter::internal;
use irfilter::internal::audio::Place;
use plotters::coord::Shift;
use plotters::prelude::*;

/// Pairs of hertz and decibels.
pub type Bands = Vec<(f64, f64)>;
type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;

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
    internal::audio::check_distinct([plot], inputs)
}

fn page(
    title: &str,
    size: (u32, u32),
    draw: impl FnOnce(&Area<'_>) -> Result<()>,
) -> Result<String> {
    let mut svg = String::new();
    {
        let root = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        root.fill(&WHITE)?;
        draw(&root.margin(12, 4, 4, 4).titled(title, (FONT, 24))?)?;
        root.present()?;
    }
    Ok(svg.replacen('>', &format!(">\n<desc>Drawn by {}</desc>", internal::audio::SOFTWARE), 1))
}

fn panel<'a, 'b>(area: &'a Area<'b>, title: &str) -> ChartBuilder<'a, 'static, SVGBackend<'b>> {
    let mut builder = ChartBuilder::on(area);
    builder
        .caption(title, (FONT, 19))
        .margin(10)
        .margin_right(24)
        .x_label_area_size(46)
        .y_label_area_size(70);
    builder
}

/// Draws the grid and axes in the house style. The axes' types differ, so this is no function.
macro_rules! axes {
    ($chart:expr, $x_name:expr, $x_label:expr, $y_name:expr, $y_label:expr) => {
        $chart
            .configure_mesh()
            .light_line_style(TRANSPARENT)
            .bold_line_style(super::GRID)
            .label_style((super::FONT, 15))
            .x_desc($x_name)
            .x_label_formatter(&$x_label)
            .y_desc($y_name)
            .y_label_formatter(&$y_label)
            .draw()
    };
}
use axes;
