//! `inspect`.

use crate::args::InspectArgs;
use crate::plot::{self, Bands};
use crate::signals;
use crate::terminal::page::Page;
use crate::terminal::{chart, output, output_json, printable};
use anyhow::Result;
use irfilter::internal::audio::to_db;
use irfilter::internal::impulse::{
    Effect, Filter, ImpulseResponse, IrRouting, Recipe, Reverberation, Spectrum, Step, Width,
};
use serde_json::json;

/// For the axes of taps that state no rate.
const ASSUMED_RATE_HZ: u32 = 48_000;
const CHARTED_CHANNELS: usize = 4;
const LOWEST_HZ: f64 = 20.0;
const FLOOR_DB: f64 = -300.0;

struct Facts {
    recipe: Recipe,
    response: ImpulseResponse,
    rate_hz: f64,
    peak_gain_db: f64,
    peak_gain_hz: f64,
    headroom_db: f64,
    charts: Vec<Bands>,
}

pub fn run(args: InspectArgs) -> Result<()> {
    let recipe = args.edits.apply(Recipe::load(&args.taps.files(vec![args.ir.clone()]))?);
    plot::check(args.report.plot.as_ref(), &recipe.files)?;
    let stated_hz = args.rate.or(recipe.own_rate_hz());
    let mut response = recipe.edited(stated_hz.unwrap_or(ASSUMED_RATE_HZ))?;
    if matches!(recipe.filters(), [Filter::Taps(_)]) {
        response.rate_hz = stated_hz;
    }
    let rate_hz = f64::from(stated_hz.unwrap_or(ASSUMED_RATE_HZ));
    let page = Page::new();
    let (mut peak, mut charts, mut curves) = ((0.0, 0.0), Vec::new(), Vec::new());
    for spectrum in response.spectra()? {
        peak = Some(spectrum.peak()).filter(|new| new.1 > peak.1).unwrap_or(peak);
        charts.push(bands(&spectrum, rate_hz, chart::points_for(page.columns)));
        curves.push(bands(&spectrum, rate_hz, plot::response::BANDS));
    }
    let facts = Facts {
        headroom_db: decibels(response.summed_tone_gain(recipe.routing).unwrap_or(peak.1)).max(0.0),
        recipe,
        response,
        rate_hz,
        peak_gain_db: decibels(peak.1),
        peak_gain_hz: peak.0 * rate_hz,
        charts,
    };
    if let Some(place) = &args.report.plot {
        let svg = plot::response::draw(&facts.recipe.name, &facts.response, rate_hz, &curves)?;
        signals::save(&args.report.existing.outputs(), place, svg.as_bytes())?;
    }
    if args.report.json { output_json(&facts.json()) } else { output(facts.text(page)) }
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

fn step_json(Step { effect, channels, .. }: &Step) -> serde_json::Value {
    let mut step = json!({"channels": channels.to_string(), "description": effect.to_string()});
    if let Effect::Band(band) = effect {
        let (key, width) = match band.width {
            Width::Q(q) => ("q", q),
            Width::Octaves(octaves) => ("octaves", octaves),
            Width::Slope(slope) => ("slope", slope),
        };
        step["band"] = json!({"type": band.kind.to_string(), "hz": band.centre_hz, "gain_db": band.gain_db, key: width});
    }
    step
}

impl Facts {
    /// For the usual inputs that fit: mono, stereo and as many channels as it has, or surround.
    fn routings(&self) -> Vec<(usize, String)> {
        let (routing, channels) = (self.recipe.routing, self.response.channels.len());
        let inputs = match routing {
            IrRouting::Hesuvi => vec![2, 6, 8],
            _ => [1, 2].into_iter().chain((channels > 2).then_some(channels)).collect(),
        };
        inputs
            .into_iter()
            .filter_map(|inputs| Some((inputs, routing.describe(&self.response, inputs)?)))
            .collect()
    }

    fn filter(&self) -> &Filter {
        &self.recipe.filters()[0]
    }

    /// An equaliser rings too, but is no room.
    fn reverberation(&self) -> Option<Reverberation> {
        matches!(self.filter(), Filter::Taps(_))
            .then(|| self.response.reverberation(self.rate_hz))?
    }

    fn steps(&self) -> &[Step] {
        if let Filter::Equaliser(equaliser) = self.filter() { equaliser.steps() } else { &[] }
    }

    fn json(&self) -> serde_json::Value {
        let (response, (peak_frame, peak_tap)) = (&self.response, self.response.peak());
        let routings = self
            .routings()
            .into_iter()
            .map(|(inputs, routing)| json!({"input_channels": inputs, "description": routing}));
        json!({
            "file": self.recipe.name,
            "kind": self.filter().kind(),
            "steps": self.steps().iter().map(step_json).collect::<Vec<_>>(),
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
            "worst_case_gain_db": decibels(response.worst_case_gain(self.recipe.routing)),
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
        page.fact("file", &printable(&self.recipe.name));
        page.fact("kind", self.filter().kind());
        for Step { effect, channels, .. } in self.steps() {
            page.fact(&format!("  {channels}"), &printable(&effect.to_string()));
        }
        let rate = match (self.response.rate_hz, self.filter()) {
            (Some(hz), Filter::Taps(_)) => format!("{hz} Hz"),
            (Some(hz), _) => format!("the audio's; shown at {hz} Hz"),
            (None, _) => {
                format!("not stated, so it takes the audio's; shown here at {ASSUMED_RATE_HZ} Hz")
            }
        };
        page.fact("rate", &rate);
        page.fact("channels", &channels.to_string());
        page.fact("length", &format!("{frames} frames ({:.1} ms)", self.ms(frames)));
        for (index, (inputs, routing)) in self.routings().iter().enumerate() {
            page.fact(
                if index == 0 { "routing" } else { "" },
                &format!("{inputs}-channel audio: {routing}"),
            );
        }
        if self.recipe.routing != IrRouting::Hesuvi && channels == 14 {
            page.fact("", "as a HeSuVi set: --routing hesuvi");
        }
    }

    fn levels(&self, page: &mut Page) {
        let ((peak_frame, peak_tap), pre_delay) =
            (self.response.peak(), self.response.pre_delay_frames());
        // Full scale in 16 bits is not to read -0.0.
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
        let worst_db = decibels(self.response.worst_case_gain(self.recipe.routing)).max(0.0);
        page.fact(
            "headroom",
            &format!(
                "{:.1} dB for a steady tone, {worst_db:.1} dB for any signal",
                self.headroom_db
            ),
        );
    }
}
