//! An impulse response: for each channel, its taps, their decay and its magnitude response.

use super::{Axis, Bands, COLOURS, chart, frequency_axis, page};
use crate::terminal::printable;
use anyhow::Result;
use irfilter::internal::audio::to_db;
use irfilter::internal::impulse::ImpulseResponse;
use plotters::prelude::*;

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
    let mut name: Vec<_> = printable(name).chars().collect();
    if name.len() > MAX_TITLE_CHARS {
        name.splice(..name.len() - MAX_TITLE_CHARS, ['…']);
    }
    let assumed = if response.rate_hz.is_some() { "" } else { " assumed" };
    let title = format!("{} ({rate_hz} Hz{assumed})", String::from_iter(name));

    // All channels share their scales, so that they can be compared.
    let gains = || curves.iter().flatten().map(|point| point.1);
    let highest = gains().fold(f64::MIN, f64::max);
    let floor_db = gains().fold(highest - 6.0, f64::min).max(highest - MAX_DEPTH_DB) - 2.0;
    let (_, peak) = response.peak();
    let reach = if peak > 0.0 { 1.1 * peak.clamp(1e-30, 1e30) } else { 1.1 };
    let ms = |frame: usize| frame as f64 * 1e3 / rate_hz;
    page(&title, (WIDTH_PIXELS, 50 + ROW_PIXELS * curves.len() as u32), &[], |root| {
        for (index, areas) in root.split_evenly((curves.len(), 3)).chunks(3).enumerate() {
            let taps = &response.channels[index];
            let colour = COLOURS[index % COLOURS.len()].filled();
            let title = |what: &str| format!("{}: {what}", channel_names[index]);
            let dot_pixels = if taps.len() <= 64 { 3 } else { 0 };
            // On a shorter axis, the labels would be too long to stand apart.
            let end_ms = ms(taps.len()).max(0.1);
            // The margin keeps a peak on the first tap clear of the axis.
            let time: Axis<'_, _> = ("Time (ms)", -0.02 * end_ms..end_ms, &tidy(end_ms));

            let amplitude: Axis<'_, _> = ("Amplitude", -reach..reach, &tidy(reach));
            let points = outline(taps).map(|(frame, tap)| (ms(frame), tap));
            chart(&areas[0], &title("impulse"), time.clone(), amplitude)?
                .draw_series(LineSeries::new(points, colour).point_size(dot_pixels))?;

            let level: Axis<'_, _> = ("RMS level (dB, peak = 0)", -DECAY_DEPTH_DB..2.0, &tidy(1.0));
            let points = decay(taps, peak).map(|(frame, db)| (ms(frame), db));
            let line = LineSeries::new(points, colour.stroke_width(2)).point_size(dot_pixels);
            chart(&areas[1], &title("decay"), time, level)?.draw_series(line)?;

            let curve = &curves[index];
            let frequency = frequency_axis(curve[0].0..curve[curve.len() - 1].0);
            let gain: Axis<'_, _> = ("Gain (dB)", floor_db..highest + 2.0, &tidy(1.0));
            let points = curve.iter().map(|&(hz, db)| (hz, db.max(floor_db)));
            chart(&areas[2], &title("magnitude"), frequency, gain)?
                .draw_series(LineSeries::new(points, colour.stroke_width(2)))?;
        }
        Ok(())
    })
}

/// Each pixel's lowest and highest tap, by frame: a long response keeps its outline in few points.
fn outline(taps: &[f64]) -> impl Iterator<Item = (usize, f64)> {
    let stride = taps.len().div_ceil(WIDTH_PIXELS as usize / 3);
    taps.chunks(stride).zip((0..).step_by(stride)).flat_map(|(taps, frame)| {
        [f64::min, f64::max].map(|pick| (frame, taps.iter().copied().fold(taps[0], pick)))
    })
}

/// The RMS level of the taps by frame, in dB relative to the `peak` of all channels.
fn decay(taps: &[f64], peak: f64) -> impl Iterator<Item = (usize, f64)> {
    let stride = taps.len().div_ceil(WIDTH_PIXELS as usize / 5);
    taps.chunks(stride).zip((0..).step_by(stride)).map(move |(taps, frame)| {
        let power = taps.iter().map(|tap| (tap / peak).powi(2)).sum::<f64>() / taps.len() as f64;
        (frame, to_db(power.sqrt()).max(-DECAY_DEPTH_DB))
    })
}

/// A formatter for the ticks of an axis of about this `size`, which hides rounding errors.
fn tidy(size: f64) -> impl Fn(f64) -> String {
    move |value| match format!("{value:.5e}").parse().unwrap_or(value) {
        _ if value.abs() < 1e-9 * size => "0".into(),
        rounded if (1e-3..1e6).contains(&rounded.abs()) => format!("{rounded}"),
        rounded => format!("{rounded:e}"),
    }
}
