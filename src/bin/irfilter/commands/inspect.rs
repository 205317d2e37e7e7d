//! `inspect`.

use crate::args::InspectArgs;
use crate::plot::{self, Bands};
use crate::signals;
use crate::terminal::{chart, output, output_json, printable};
use anyhow::Result;
use irfilter::internal::audio::to_db;
use irfilter::internal::impulse::{ImpulseResponse, Spectrum};
use serde_json::json;
use std::fmt::Write;

/// For the axes of taps that state no rate.
const ASSUMED_RATE_HZ: u32 = 48_000;
const CHARTED_CHANNELS: usize = 4;
const LOWEST_HZ: f64 = 20.0;
const FLOOR_DB: f64 = -300.0;

struct Facts {
    name: String,
    response: ImpulseResponse,
    rate_hz: f64,
    peak_gain_db: f64,
    peak_gain_hz: f64,
    headroom_db: f64,
    charts: Vec<Bands>,
}

pub fn run(args: InspectArgs) -> Result<()> {
    let files = args.taps.files(vec![args.ir.clone()]);
    plot::check(args.report.plot.as_ref(), &files.places)?;
    let response = files.load()?.remove(0);
    let rate_hz = f64::from(response.rate_hz.unwrap_or(ASSUMED_RATE_HZ));
    let (mut peak, mut charts, mut curves) = ((0.0, 0.0), Vec::new(), Vec::new());
    for spectrum in response.spectra()? {
        peak = Some(spectrum.peak()).filter(|new| new.1 > peak.1).unwrap_or(peak);
        charts.push(bands(&spectrum, rate_hz, chart::COLUMNS));
        curves.push(bands(&spectrum, rate_hz, plot::response::BANDS));
    }
    let facts = Facts {
        name: args.ir.input_name(),
        headroom_db: decibels(response.summed_tone_gain().unwrap_or(peak.1)).max(0.0),
        response,
        rate_hz,
        peak_gain_db: decibels(peak.1),
        peak_gain_hz: peak.0 * rate_hz,
        charts,
    };
    if let Some(place) = &args.report.plot {
        let svg = plot::response::draw(&facts.name, &facts.response, rate_hz, &curves)?;
        signals::save(&args.report.existing.outputs(), place, svg.as_bytes())?;
    }
    if args.report.json { output_json(&facts.json()) } else { output(facts.text()?) }
}

fn decibels(gain: f64) -> f64 {
    to_db(gain).max(FLOOR_DB)
}

/// The gain in `count` bands of equal musical width.
fn bands(spectrum: &Spectrum, rate_hz: f64, count: usize) -> Bands {
    let cycles = |position: f64| {
        LOWEST_HZ / rate_hz * (rate_hz / 2.0 / LOWEST_HZ).powf(position / (count - 1) as f64)
    };
    let band = |position: f64| {
        (
            cycles(position) * rate_hz,
            decibels(spectrum.band_gain(cycles(position - 0.5)..cycles(position + 0.5))),
        )
    };
    (0..count).map(|index| band(index as f64)).collect()
}

impl Facts {
    /// For mono, for stereo, and for as many channels as it has.
    fn routings(&self) -> Vec<(usize, String)> {
        let own = Some(self.response.channels.len()).filter(|&channels| channels > 2);
        [1, 2]
            .into_iter()
            .chain(own)
            .filter_map(|inputs| Some((inputs, self.response.describe_routing(inputs)?)))
            .collect()
    }

    fn json(&self) -> serde_json::Value {
        let (response, (peak_frame, peak_tap)) = (&self.response, self.response.peak());
        let routings = self
            .routings()
            .into_iter()
            .map(|(inputs, routing)| json!({"input_channels": inputs, "description": routing}));
        json!({
            "file": self.name,
            "channels": response.channels.len(),
            "frames": response.frames(),
            "rate": response.rate_hz,
            "peak_frame": peak_frame,
            "peak_tap_db": decibels(peak_tap),
            "pre_delay_frames": response.pre_delay_frames(),
            "peak_gain_db": self.peak_gain_db,
            "peak_gain_hz": response.rate_hz.map(|_| self.peak_gain_hz),
            "headroom_db": self.headroom_db,
            "worst_case_gain_db": decibels(response.worst_case_gain()),
            "routing": routings.collect::<Vec<_>>(),
        })
    }

    fn text(&self) -> Result<String> {
        let (response, (peak_frame, peak_tap)) = (&self.response, self.response.peak());
        let ms = |frames: usize| frames as f64 * 1e3 / self.rate_hz;
        let (frames, pre_delay) = (response.frames(), response.pre_delay_frames());
        let mut text = format!("file       {}\n", printable(&self.name));
        match response.rate_hz {
            Some(hz) => writeln!(text, "rate       {hz} Hz")?,
            None => writeln!(
                text,
                "rate       not stated, so it takes the audio's; shown here at {ASSUMED_RATE_HZ} Hz"
            )?,
        }
        writeln!(text, "channels   {}", response.channels.len())?;
        writeln!(text, "length     {frames} frames ({:.1} ms)", ms(frames))?;
        for (index, (inputs, routing)) in self.routings().iter().enumerate() {
            writeln!(
                text,
                "{:10} {inputs}-channel audio: {routing}",
                if index == 0 { "routing" } else { "" }
            )?;
        }
        writeln!(
            text,
            "peak       frame {peak_frame} ({:.2} ms), {:+.1} dB",
            ms(peak_frame),
            // Full scale in 16 bits is not to read -0.0.
            (decibels(peak_tap) * 10.0).round() / 10.0 + 0.0
        )?;
        writeln!(text, "pre-delay  {pre_delay} frames ({:.2} ms)", ms(pre_delay))?;
        writeln!(
            text,
            "gain       highest {:+.2} dB, at {:.0} Hz",
            self.peak_gain_db, self.peak_gain_hz
        )?;
        let headroom =
            [self.headroom_db, decibels(response.worst_case_gain())].map(|db| db.max(0.0));
        writeln!(
            text,
            "headroom   {:.1} dB for a steady tone, {:.1} dB for any signal",
            headroom[0], headroom[1]
        )?;
        for (bands, number) in self.charts.iter().take(CHARTED_CHANNELS).zip(1..) {
            let title =
                if self.charts.len() > 1 { format!("channel {number}\n") } else { String::new() };
            write!(text, "\n{title}{}", chart::draw(bands))?;
        }
        if self.charts.len() > CHARTED_CHANNELS {
            writeln!(text, "\n--plot draws all {} channels.", self.charts.len())?;
        }
        Ok(text)
    }
}
