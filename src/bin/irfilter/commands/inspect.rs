//! `inspect`: a filter's facts and frequency response, as text, JSON or a plot.

use crate::args::InspectArgs;
use crate::plot::{self, Bands};
use crate::signals;
use crate::terminal::page::Page;
use crate::terminal::{chart, output_json, printable};
use anyhow::Result;
use irfilter::internal::audio::to_db;
use irfilter::internal::formats::FilterSource;
use irfilter::internal::impulse::{
    Effect, FilterKind, ImpulseResponse, Recipe, Reverberation, Spectrum, Step, Width,
};
use irfilter::internal::output::Provenance;
use serde_json::json;

/// The rate for the axes of taps that state none.
const ASSUMED_RATE_HZ: u32 = 48_000;
const CHARTED_CHANNELS: usize = 4;
/// The input channels assumed for a surround-to-binaural filter, as 7.1 needs the most headroom.
const SURROUND_CHANNELS: usize = 8;
const LOWEST_HZ: f64 = 20.0;
const FLOOR_DB: f64 = -300.0;

struct Facts<'a> {
    recipe: &'a Recipe,
    response: &'a ImpulseResponse,
    rate_hz: f64,
    peak_gain_db: f64,
    peak_gain_hz: f64,
    headroom_db: f64,
    worst_case_gain_db: f64,
}

pub fn run(args: InspectArgs) -> Result<()> {
    let sources = args.chain.sources(args.ir.clone().map(FilterSource::file_or_preset));
    let recipe = &args.chain.recipe(&sources)?;
    plot::check(args.report.plot.as_ref(), &recipe.files)?;
    let stated_hz = args.rate.or(recipe.own_rate_hz());
    let mut matrix = recipe.preview(stated_hz.unwrap_or(ASSUMED_RATE_HZ), SURROUND_CHANNELS)?;
    if recipe.chains().all(|chain| chain.taps().is_some()) {
        matrix.response.rate_hz = stated_hz;
    }
    let response = &matrix.response;
    let rate_hz = f64::from(stated_hz.unwrap_or(ASSUMED_RATE_HZ));
    let page = Page::new();
    let (mut charts, mut curves) = (Vec::new(), Vec::new());
    let mut peak = (0.0, 0.0);
    for spectrum in response.spectra()? {
        peak = Some(spectrum.peak()).filter(|new| new.1 > peak.1).unwrap_or(peak);
        charts.push(bands(&spectrum, rate_hz, chart::points_for(page.columns)));
        curves.push(bands(&spectrum, rate_hz, plot::response::BANDS));
    }
    if let Some(place) = &args.report.plot {
        let title = name_without_folders(recipe);
        let names = recipe.channel_names(&matrix);
        let svg = plot::response::draw(&title, &names, response, rate_hz, &curves)?;
        signals::save(&args.report.existing.outputs(), place, svg.into(), Provenance::Repeatable)?;
    }
    let (peak_cycles, peak_gain) = peak;
    let tone_gain = if matrix.sums_paths() { matrix.tone_gain()? } else { peak_gain };
    let facts = Facts {
        recipe,
        response,
        rate_hz,
        peak_gain_db: decibels(peak_gain),
        peak_gain_hz: peak_cycles * rate_hz,
        headroom_db: decibels(tone_gain).max(0.0),
        worst_case_gain_db: decibels(matrix.worst_case_gain()),
    };
    if args.report.json { output_json(&facts.json()) } else { facts.print(page, &charts) }
}

/// A plot is often shown to others, who need not see where the files lie.
fn name_without_folders(recipe: &Recipe) -> String {
    let paths = recipe.files.iter().filter_map(|file| file.path());
    paths.fold(recipe.name(), |name, path| {
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        name.replace(&path.display().to_string(), &file_name)
    })
}

fn decibels(gain: f64) -> f64 {
    to_db(gain).max(FLOOR_DB)
}

/// The gain in `count` log-spaced bands, from `LOWEST_HZ` to the Nyquist frequency.
fn bands(spectrum: &Spectrum, rate_hz: f64, count: usize) -> Bands {
    let cycles = |position: f64| {
        LOWEST_HZ / rate_hz * (rate_hz / 2.0 / LOWEST_HZ).powf(position / (count - 1) as f64)
    };
    let db = |at: f64| decibels(spectrum.band_gain(cycles(at - 0.5)..cycles(at + 0.5)));
    (0..count).map(|index| (cycles(index as f64) * rate_hz, db(index as f64))).collect()
}

fn step_json(step: &Step) -> serde_json::Value {
    let mut facts = json!({"channels": step.channels.to_string(), "description": step.to_string()});
    if let Effect::Band(band) = step.effect {
        let (key, width) = match band.width {
            Width::Q(q) => ("q", json!(q)),
            Width::Octaves(octaves) => ("octaves", json!(octaves)),
            Width::Slope(slope) => ("slope", json!(slope)),
            Width::FirstOrder => ("order", json!(1)),
        };
        facts["band"] = json!({"type": band.kind.to_string(), "hz": band.centre_hz, "gain_db": band.gain_db, key: width});
    }
    facts
}

impl Facts<'_> {
    fn kind(&self) -> String {
        if self.recipe.then.is_empty() {
            self.recipe.first[0].kind.to_string()
        } else {
            "chain".into()
        }
    }

    /// The reverberation time, if the filter includes taps. An equaliser's ringing does not count.
    fn reverberation(&self) -> Option<Reverberation> {
        let has_taps = self.recipe.chains().any(|chain| chain.taps().is_some());
        has_taps.then(|| self.response.reverberation(self.rate_hz))?
    }

    fn steps(&self) -> impl Iterator<Item = &Step> {
        let Recipe { first, then, .. } = self.recipe;
        let has_steps = !then.is_empty() || first[0].kind == FilterKind::Equaliser;
        self.recipe.chains().filter(move |_| has_steps).flat_map(|chain| &chain.steps)
    }

    fn json(&self) -> serde_json::Value {
        let response = self.response;
        let (peak_frame, peak_tap) = response.peak();
        let routing = |(inputs, words)| json!({"input_channels": inputs, "description": words});
        json!({
            "file": self.recipe.name(),
            "kind": self.kind(),
            "steps": self.steps().map(step_json).collect::<Vec<_>>(),
            "channels": response.channels.len(),
            "frames": response.frames(),
            "rate": response.rate_hz,
            "peak_frame": peak_frame,
            "peak_tap_db": decibels(peak_tap),
            "pre_delay_frames": response.pre_delay_frames(),
            "rt60_seconds": self.reverberation().map(|found| found.seconds),
            "peak_gain_db": self.peak_gain_db,
            "peak_gain_hz": response.rate_hz.map(|_| self.peak_gain_hz),
            "headroom_db": self.headroom_db,
            "worst_case_gain_db": self.worst_case_gain_db,
            "routing": self.recipe.routings().into_iter().map(routing).collect::<Vec<_>>(),
        })
    }

    fn print(&self, mut page: Page, charts: &[Bands]) -> Result<()> {
        self.describe(&mut page);
        self.levels(&mut page);
        for (bands, number) in charts.iter().take(CHARTED_CHANNELS).zip(1..) {
            let title =
                if charts.len() > 1 { format!("channel {number}\n") } else { String::new() };
            page.rows(&format!("\n{title}{}", chart::draw(bands)));
        }
        if charts.len() > CHARTED_CHANNELS {
            page.rows(&format!("\n--plot draws all {} channels.", charts.len()));
        }
        page.print()
    }

    fn ms(&self, frames: usize) -> f64 {
        frames as f64 * 1e3 / self.rate_hz
    }

    fn describe(&self, page: &mut Page) {
        page.fact("file", &printable(&self.recipe.name()));
        page.fact("kind", &self.kind());
        for step in self.steps() {
            page.fact(&printable(&format!("  {}", step.channels)), &printable(&step.to_string()));
        }
        let is_stored = self.recipe.chains().any(|chain| chain.stored_response().is_some());
        let rate = match self.response.rate_hz {
            Some(hz) if is_stored => format!("{hz} Hz"),
            Some(hz) => format!("the audio's; shown at {hz} Hz"),
            None => format!("not stated, so it takes the audio's; shown at {ASSUMED_RATE_HZ} Hz"),
        };
        page.fact("rate", &rate);
        page.fact("channels", &self.response.channels.len().to_string());
        let frames = self.response.frames();
        page.fact("length", &format!("{frames} frames ({:.1} ms)", self.ms(frames)));
        for (index, (inputs, routing)) in self.recipe.routings().iter().enumerate() {
            let label = if index == 0 { "routing" } else { "" };
            page.fact(label, &format!("{inputs}-channel audio: {routing}"));
        }
    }

    fn levels(&self, page: &mut Page) {
        let Self { response, peak_gain_db, peak_gain_hz, headroom_db, .. } = self;
        let (frame, tap) = response.peak();
        // Round first, and add zero, so that 16-bit full scale does not print as -0.0.
        let tap_db = (decibels(tap) * 10.0).round() / 10.0 + 0.0;
        page.fact("peak", &format!("frame {frame} ({:.2} ms), {tap_db:+.1} dB", self.ms(frame)));
        let pre_delay = response.pre_delay_frames();
        page.fact("pre-delay", &format!("{pre_delay} frames ({:.2} ms)", self.ms(pre_delay)));
        if let Some(Reverberation { seconds, span_db }) = self.reverberation() {
            page.fact("reverb", &format!("RT60 {seconds:.2} s, from {span_db} dB of decay"));
        }
        page.fact("gain", &format!("highest {peak_gain_db:+.2} dB, at {peak_gain_hz:.0} Hz"));
        let any_db = self.worst_case_gain_db.max(0.0);
        let both = format!("{headroom_db:.1} dB for a steady tone, {any_db:.1} dB for any signal");
        page.fact("headroom", &both);
    }
}
