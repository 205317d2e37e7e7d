//! `inspect`: a filter's facts and frequency response, as text, JSON or a plot.

use crate::args::InspectArgs;
use crate::plot::{self, Bands};
use crate::signals;
use crate::terminal::page::Page;
use crate::terminal::{chart, output, output_json, printable};
use anyhow::Result;
use irfilter::internal::audio::to_db;
use irfilter::internal::formats::FilterSource;
use irfilter::internal::impulse::{
    Effect, FilterKind, ImpulseResponse, Recipe, Reverberation, Spectrum, Step, Width,
};
use irfilter::internal::output::Making;
use serde_json::json;

/// The rate for the axes of taps that state none.
const ASSUMED_RATE_HZ: u32 = 48_000;
const CHARTED_CHANNELS: usize = 4;
/// The input channels assumed for a surround-to-binaural filter, as 7.1 needs the most headroom.
const SURROUND_CHANNELS: usize = 8;
const LOWEST_HZ: f64 = 20.0;
const FLOOR_DB: f64 = -300.0;

struct Facts {
    recipe: Recipe,
    response: ImpulseResponse,
    rate_hz: f64,
    peak_gain_db: f64,
    peak_gain_hz: f64,
    headroom_db: f64,
    worst_case_gain_db: f64,
    charts: Vec<Bands>,
}

pub fn run(args: InspectArgs) -> Result<()> {
    let sources = args.chain.sources(args.ir.clone().map(FilterSource::file_or_preset));
    let recipe = args.chain.recipe(&sources)?;
    plot::check(args.report.plot.as_ref(), &recipe.files)?;
    let stated_hz = args.rate.or(recipe.own_rate_hz());
    let mut matrix = recipe.preview(stated_hz.unwrap_or(ASSUMED_RATE_HZ), SURROUND_CHANNELS)?;
    if recipe.chains().all(|chain| chain.taps().is_some()) {
        matrix.response.rate_hz = stated_hz;
    }
    let rate_hz = f64::from(stated_hz.unwrap_or(ASSUMED_RATE_HZ));
    let page = Page::new();
    let (mut peak, mut charts, mut curves) = ((0.0, 0.0), Vec::new(), Vec::new());
    for spectrum in matrix.response.spectra()? {
        peak = Some(spectrum.peak()).filter(|new| new.1 > peak.1).unwrap_or(peak);
        charts.push(bands(&spectrum, rate_hz, chart::points_for(page.columns)));
        curves.push(bands(&spectrum, rate_hz, plot::response::BANDS));
    }
    let channel_names = recipe.channel_names(&matrix);
    let facts = Facts {
        headroom_db: decibels(if matrix.sums_paths() { matrix.tone_gain()? } else { peak.1 })
            .max(0.0),
        worst_case_gain_db: decibels(matrix.worst_case_gain()),
        recipe,
        response: matrix.response,
        rate_hz,
        peak_gain_db: decibels(peak.1),
        peak_gain_hz: peak.0 * rate_hz,
        charts,
    };
    if let Some(place) = &args.report.plot {
        let svg = plot::response::draw(
            &name_without_folders(&facts.recipe),
            &channel_names,
            &facts.response,
            rate_hz,
            &curves,
        )?;
        signals::save(&args.report.existing.outputs(), place, svg.into(), Making::Repeatable)?;
    }
    if args.report.json { output_json(&facts.json()) } else { output(facts.text(page)) }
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
    let band = |position: f64| {
        (
            cycles(position) * rate_hz,
            decibels(spectrum.band_gain(cycles(position - 0.5)..cycles(position + 0.5))),
        )
    };
    (0..count).map(|index| band(index as f64)).collect()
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

impl Facts {
    /// The kind of the filter, or `None` for a chain made with `--then`.
    fn kind(&self) -> Option<FilterKind> {
        self.recipe.then.is_empty().then(|| self.recipe.first[0].kind)
    }

    fn kind_name(&self) -> String {
        self.kind().map_or("chain".into(), |kind| kind.to_string())
    }

    /// The reverberation time, if the filter includes taps. An equaliser's ringing does not count.
    fn reverberation(&self) -> Option<Reverberation> {
        let has_taps = self.recipe.chains().any(|chain| chain.taps().is_some());
        has_taps.then(|| self.response.reverberation(self.rate_hz))?
    }

    fn steps(&self) -> impl Iterator<Item = &Step> {
        let has_steps = matches!(self.kind(), None | Some(FilterKind::Equaliser));
        self.recipe.chains().filter(move |_| has_steps).flat_map(|chain| chain.steps())
    }

    fn json(&self) -> serde_json::Value {
        let (response, (peak_frame, peak_tap)) = (&self.response, self.response.peak());
        let routings = self
            .recipe
            .routings()
            .into_iter()
            .map(|(inputs, routing)| json!({"input_channels": inputs, "description": routing}));
        json!({
            "file": self.recipe.name(),
            "kind": self.kind_name(),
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
            "routing": routings.collect::<Vec<_>>(),
        })
    }

    fn text(&self, mut page: Page) -> String {
        self.describe(&mut page);
        self.levels(&mut page);
        for (bands, number) in self.charts.iter().take(CHARTED_CHANNELS).zip(1..) {
            let title =
                if self.charts.len() > 1 { format!("channel {number}\n") } else { String::new() };
            page.rows(&format!("\n{title}{}", chart::draw(bands)));
        }
        if self.charts.len() > CHARTED_CHANNELS {
            page.rows(&format!("\n--plot draws all {} channels.", self.charts.len()));
        }
        page.into()
    }

    fn ms(&self, frames: usize) -> f64 {
        frames as f64 * 1e3 / self.rate_hz
    }

    fn describe(&self, page: &mut Page) {
        let (channels, frames) = (self.response.channels.len(), self.response.frames());
        page.fact("file", &printable(&self.recipe.name()));
        page.fact("kind", &self.kind_name());
        for step in self.steps() {
            page.fact(&printable(&format!("  {}", step.channels)), &printable(&step.to_string()));
        }
        let is_designed = !self.recipe.chains().any(|chain| chain.stored_response().is_some());
        let rate = match (self.response.rate_hz, is_designed) {
            (Some(hz), false) => format!("{hz} Hz"),
            (Some(hz), _) => format!("the audio's; shown at {hz} Hz"),
            (None, _) => {
                format!("not stated, so it takes the audio's; shown here at {ASSUMED_RATE_HZ} Hz")
            }
        };
        page.fact("rate", &rate);
        page.fact("channels", &channels.to_string());
        page.fact("length", &format!("{frames} frames ({:.1} ms)", self.ms(frames)));
        for (index, (inputs, routing)) in self.recipe.routings().iter().enumerate() {
            page.fact(
                if index == 0 { "routing" } else { "" },
                &format!("{inputs}-channel audio: {routing}"),
            );
        }
    }

    fn levels(&self, page: &mut Page) {
        let ((peak_frame, peak_tap), pre_delay) =
            (self.response.peak(), self.response.pre_delay_frames());
        // Round first, and add zero, so that 16-bit full scale does not print as -0.0.
        let peak_db = (decibels(peak_tap) * 10.0).round() / 10.0 + 0.0;
        page.fact(
            "peak",
            &format!("frame {peak_frame} ({:.2} ms), {peak_db:+.1} dB", self.ms(peak_frame)),
        );
        page.fact("pre-delay", &format!("{pre_delay} frames ({:.2} ms)", self.ms(pre_delay)));
        if let Some(Reverberation { seconds, span_db }) = self.reverberation() {
            page.fact("reverb", &format!("RT60 {seconds:.2} s, from {span_db} dB of decay"));
        }
        page.fact(
            "gain",
            &format!("highest {:+.2} dB, at {:.0} Hz", self.peak_gain_db, self.peak_gain_hz),
        );
        let worst_db = self.worst_case_gain_db.max(0.0);
        page.fact(
            "headroom",
            &format!(
                "{:.1} dB for a steady tone, {worst_db:.1} dB for any signal",
                self.headroom_db
            ),
        );
    }
}
