//! An impulse response: for each channel, its taps, their decay and its magnitude response.

use super::{Area, Bands, COLOURS, axes, marks_hz, page, panel};
use crate::terminal::{printable, short_hz};
use anyhow::Result;
use irfilter::internal::audio::to_db;
use irfilter::internal::impulse::ImpulseResponse;
use plotters::prelude::*;
use std::ops::Range;

pub const BANDS: usize = 400;
const WIDTH_PIXELS: u32 = 1500;
const ROW_PIXELS: u32 = 290;
const MAX_TITLE_CHARS: usize = 60;
const MAX_DEPTH_DB: f64 = 90.0;
const DECAY_DEPTH_DB: f64 = 120.0;

pub fn draw(
    name: &str,
    channel_names: &[String],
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
        let areas = root.split_evenly((curves.len(), 3));
        for (index, (taps, curve)) in response.channels.iter().zip(curves).enumerate() {
            let areas = &areas[3 * index..];
            let colour = COLOURS[index % COLOURS.len()];
            let title = |what: &str| format!("{}: {what}", channel_names[index]);
            impulse(&areas[0], &title("impulse"), taps, rate_hz, reach, colour)?;
            decay(&areas[1], &title("decay"), taps, rate_hz, response.peak().1, colour)?;
            magnitude(&areas[2], &title("magnitude"), curve, decibels.clone(), colour)?;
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
    axes(&mut chart, ("Time (ms)", &tidy(ms(taps.len()))), ("Amplitude", &tidy(reach)))?;
    // Each pixel's lowest and highest tap: a long response keeps its outline in few points.
    let stride = taps.len().div_ceil(WIDTH_PIXELS as usize / 3);
    let outline = taps.chunks(stride).enumerate().flat_map(|(index, taps)| {
        [f64::min, f64::max]
            .map(|pick| (ms(index * stride), taps.iter().copied().fold(taps[0], pick)))
    });
    chart.draw_series(
        LineSeries::new(outline, colour.filled()).point_size(if taps.len() <= 64 { 3 } else { 0 }),
    )?;
    Ok(())
}

/// Plots the RMS level of the taps over time, in dB relative to the `peak` of all channels.
fn decay(
    area: &Area<'_>,
    title: &str,
    taps: &[f64],
    rate_hz: f64,
    peak: f64,
    colour: RGBColor,
) -> Result<()> {
    let stride = taps.len().div_ceil(WIDTH_PIXELS as usize / 5);
    let end_ms = taps.len() as f64 * 1e3 / rate_hz;
    let level = |(index, taps): (usize, &[f64])| {
        let power = taps.iter().map(|tap| (tap / peak).powi(2)).sum::<f64>() / taps.len() as f64;
        ((index * stride) as f64 * 1e3 / rate_hz, to_db(power.sqrt()).max(-DECAY_DEPTH_DB))
    };
    let mut chart =
        panel(area, title).build_cartesian_2d(-0.02 * end_ms..end_ms, -DECAY_DEPTH_DB..2.0)?;
    axes(&mut chart, ("Time (ms)", &tidy(end_ms)), ("RMS level (dB, peak = 0)", &tidy(1.0)))?;
    let line = LineSeries::new(
        taps.chunks(stride).enumerate().map(level),
        colour.filled().stroke_width(2),
    );
    chart.draw_series(line.point_size(if taps.len() <= 64 { 3 } else { 0 }))?;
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
    let marks = marks_hz(&hz);
    let floor = decibels.start;
    let mut chart =
        panel(area, title).build_cartesian_2d(hz.log_scale().with_key_points(marks), decibels)?;
    axes(&mut chart, ("Frequency (Hz)", &short_hz), ("Gain (dB)", &tidy(1.0)))?;
    chart.draw_series(LineSeries::new(
        curve.iter().map(|&(hz, db)| (hz, db.max(floor))),
        colour.stroke_width(2),
    ))?;
    Ok(())
}

/// A formatter for the ticks of an axis of about this `size`, which hides rounding errors.
fn tidy(size: f64) -> impl Fn(f64) -> String {
    move |value| {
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
