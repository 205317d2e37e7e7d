//! An impulse response: for each channel, its taps and its magnitude response.

use super::{Area, Bands, COLOURS, axes, page, panel};
use crate::terminal::{printable, short_hz};
use anyhow::Result;
use irfilter::internal::impulse::ImpulseResponse;
use plotters::prelude::*;
use std::ops::Range;

pub const BANDS: usize = 400;
const WIDTH_PIXELS: u32 = 1200;
const ROW_PIXELS: u32 = 290;
const MAX_TITLE_CHARS: usize = 60;
const MAX_DEPTH_DB: f64 = 90.0;

pub fn draw(
    name: &str,
    response: &ImpulseResponse,
    rate_hz: f64,
    curves: &[Bands],
) -> Result<String> {
    let name: Vec<_> = printable(name).chars().collect();
    let cut = name.len().saturating_sub(MAX_TITLE_CHARS);
    let assumed = if response.rate_hz.is_some() { "" } else { " assumed" };
    let title = format!(
        "{}{} ({rate_hz} Hz{assumed})",
        if cut > 0 { "…" } else { "" },
        String::from_iter(&name[cut..])
    );

    // All channels share their scales, so that they can be compared.
    let gains = || curves.iter().flatten().map(|point| point.1);
    let highest = gains().fold(f64::MIN, f64::max);
    let decibels =
        gains().fold(highest - 6.0, f64::min).max(highest - MAX_DEPTH_DB) - 2.0..highest + 2.0;
    let reach =
        1.1 * Some(response.peak().1).filter(|&peak| peak > 0.0).unwrap_or(1.0).clamp(1e-30, 1e30);
    page(&title, (WIDTH_PIXELS, 50 + ROW_PIXELS * curves.len() as u32), |root| {
        let areas = root.split_evenly((curves.len(), 2));
        for (index, (taps, curve)) in response.channels.iter().zip(curves).enumerate() {
            let colour = COLOURS[index % COLOURS.len()];
            impulse(
                &areas[2 * index],
                &format!("Channel {}: impulse", index + 1),
                taps,
                rate_hz,
                reach,
                colour,
            )?;
            magnitude(
                &areas[2 * index + 1],
                &format!("Channel {}: magnitude", index + 1),
                curve,
                decibels.clone(),
                colour,
            )?;
        }
        Ok(())
    })
}

fn impulse(
    area: &Area<'_>,
    title: &str,
    taps: &[f64],
    rate_hz: f64,
    reach: f64,
    colour: RGBColor,
) -> Result<()> {
    let ms = |frame: usize| frame as f64 * 1e3 / rate_hz;
    // The margin keeps a peak on the first tap clear of the axis.
    let mut chart = panel(area, title)
        .build_cartesian_2d(-0.02 * ms(taps.len())..ms(taps.len()), -reach..reach)?;
    axes!(chart, "Time (ms)", tidy(ms(taps.len())), "Amplitude", tidy(reach))?;
    // Each pixel's lowest and highest tap: a long response keeps its outline in few points.
    let stride = taps.len().div_ceil(WIDTH_PIXELS as usize / 2);
    let outline = taps.chunks(stride).enumerate().flat_map(|(index, taps)| {
        [f64::min, f64::max]
            .map(|pick| (ms(index * stride), taps.iter().copied().fold(taps[0], pick)))
    });
    chart.draw_series(
        LineSeries::new(outline, colour.filled()).point_size(if taps.len() <= 64 { 3 } else { 0 }),
    )?;
    Ok(())
}

fn magnitude(
    area: &Area<'_>,
    title: &str,
    curve: &Bands,
    decibels: Range<f64>,
    colour: RGBColor,
) -> Result<()> {
    let hz = curve[0].0..curve[curve.len() - 1].0;
    let marks = (1..6).flat_map(|power| [1.0, 2.0, 5.0].map(|digit| digit * 10_f64.powi(power)));
    let marks = marks.filter(|mark| (hz.start - 0.1..=hz.end + 0.1).contains(mark)).collect();
    let floor = decibels.start;
    let mut chart =
        panel(area, title).build_cartesian_2d(hz.log_scale().with_key_points(marks), decibels)?;
    axes!(chart, "Frequency (Hz)", |hz: &f64| short_hz(*hz), "Gain (dB)", tidy(1.0))?;
    chart.draw_series(LineSeries::new(
        curve.iter().map(|&(hz, db)| (hz, db.max(floor))),
        colour.stroke_width(2),
    ))?;
    Ok(())
}

/// Writes the ticks of an axis of about this `size`, without the noise of their last binary digits.
fn tidy(size: f64) -> impl Fn(&f64) -> String {
    move |&value| {
        let rounded = if value.abs() < 1e-9 * size {
            0.0
        } else {
            format!("{value:.5e}").parse().unwrap_or(value)
        };
        if rounded == 0.0 || (1e-3..1e6).contains(&f64::abs(rounded)) {
            format!("{rounded}")
        } else {
            format!("{rounded:e}")
        }
    }
}
