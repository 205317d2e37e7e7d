//! From a job's input to its engine, which is prepared once for each kind of input.

use super::clipping::Output;
use super::pipeline::{OnClip, Pass, Span};
use super::{Job, Precision, Progress, Settings, Tail};
use crate::audio::output::{Outputs, is_stream};
use crate::audio::{AudioReader, Encoder, Length, SampleFormat, Source, Spec};
use crate::convolve::{Method, Options, Plan, SegmentEngine};
use crate::impulse::{Audio, Prepared, Recipe};
use crate::memory;
use crate::simd::Sample;
use anyhow::{Context, Result};
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::time::Instant;

/// A segment and what is made of it should fit the second-level cache.
const SEGMENT_BYTES: usize = 192 << 10;
/// By default there are no more threads than this much memory holds.
const THREAD_MEMORY_BYTES: u64 = 32 << 20;
/// The address space that the C library sets aside for each thread.
const THREAD_RESERVE_BYTES: u64 = 66 << 20;
/// From a pipe to a pipe, no sample waits for longer than a segment of this length.
const LIVE_SEGMENTS_PER_SECOND: usize = 10;
const SLOW_JOB_SECONDS: f64 = 10.0;

pub struct Renderer<'a> {
    setup: Setup<'a>,
    narrow: HashMap<Input, Engine<f32>>,
    wide: HashMap<Input, Engine<f64>>,
}

struct Setup<'a> {
    recipe: Recipe,
    settings: Settings,
    outputs: Outputs,
    progress: &'a Progress,
}

/// All that an engine depends on. The length is no part of it, so that the same audio gives the
/// same bytes from any container.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
struct Input {
    spec: Spec,
    live: bool,
}

struct Engine<T> {
    segments: SegmentEngine<T>,
    threads: usize,
    plan: Plan,
    ns_per_frame: f64,
    delay_frames: usize,
    tail_frames: usize,
}

impl<'a> Renderer<'a> {
    pub fn new(
        recipe: Recipe,
        settings: Settings,
        outputs: Outputs,
        progress: &'a Progress,
    ) -> Self {
        Self {
            setup: Setup { recipe, settings, outputs, progress },
            narrow: HashMap::new(),
            wide: HashMap::new(),
        }
    }

    pub fn render(&mut self, job: &Job) -> Result<()> {
        if self.setup.outputs.skips(&job.output) {
            return Ok(());
        }
        let name = job.input.input_name();
        let reader = Source::open(&job.input)
            .and_then(|source| AudioReader::new(source, &name))
            .context(name)?;
        let settings = self.setup.settings;
        let format = settings.format.unwrap_or(reader.info.natural_format);
        match settings.precision.unwrap_or(Precision::for_format(format)) {
            Precision::F32 => self.setup.render(&mut self.narrow, job, reader, format),
            Precision::F64 => self.setup.render(&mut self.wide, job, reader, format),
        }
    }
}

impl Setup<'_> {
    fn render<T: Sample>(
        &self,
        engines: &mut HashMap<Input, Engine<T>>,
        job: &Job,
        reader: AudioReader,
        format: SampleFormat,
    ) -> Result<()> {
        let start = Instant::now();
        let (input_name, output_name) = (&job.input.input_name(), &job.output.output_name());
        let (spec, length) = (reader.info.spec, reader.info.length);
        let input = Input { spec, live: !reader.can_reopen() && is_stream(&job.output) };
        let engine = match engines.entry(input) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                entry.insert(self.prepare(input).with_context(|| input_name.clone())?)
            }
        };
        let routes = engine.segments.routes();
        let threads = engine.threads;
        log::debug!(
            "{input_name}: {} Hz, {} in, {} out as {format}: {routes}",
            spec.rate_hz,
            routes.inputs,
            routes.outputs
        );
        log::debug!(
            "plan: {}; {} on {}; {threads} threads",
            engine.plan,
            std::any::type_name::<T>(),
            Options::default().simd.name()
        );
        self.warn_if_slow(engine, input, length, threads);

        let latency = engine.segments.latency_frames();
        let kept_frames =
            if self.settings.tail == Tail::Keep { engine.tail_frames } else { engine.delay_frames };
        let span = Span {
            first_frame: (latency + engine.delay_frames) as u64,
            frames_past_input: (latency + kept_frames) as u64,
        };
        let output = Output {
            destination: self.outputs.open(&job.output)?,
            spec: Spec {
                channels: routes.outputs,
                speaker_mask: spec.speaker_mask.filter(|_| routes.outputs == routes.inputs),
                ..spec
            },
            frames: match length {
                Length::Exact { frames } => {
                    Some(frames + span.frames_past_input - span.first_frame)
                }
                Length::Claimed { .. } | Length::Unknown => None,
            },
            clip: self.settings.clip,
            gain_db: self.recipe.gain_db,
        };
        let encoder = Encoder {
            format,
            dither: self.settings.dither && format == SampleFormat::S16,
            gain: 1.0,
        };
        let (engine, progress) = (&engine.segments, self.progress);
        output.write(
            Pass {
                engine,
                encoder,
                span,
                on_clip: OnClip::KeepWriting,
                threads,
                progress,
                interrupt: &self.outputs.interrupt,
                input_name,
                output_name,
            },
            reader,
        )?;

        let (audio_seconds, seconds) =
            (progress.frames().0 as f64 / f64::from(spec.rate_hz), start.elapsed().as_secs_f64());
        log::debug!(
            "{output_name}: {audio_seconds:.1} s of audio in {seconds:.3} s, {:.0}x real time",
            audio_seconds / seconds
        );
        Ok(())
    }

    fn prepare<T: Sample>(&self, input: Input) -> Result<Engine<T>> {
        let Prepared { filters, delay_frames } = self.recipe.prepare::<T>(&Audio {
            speakers: input.spec.positions(),
            rate_hz: input.spec.rate_hz,
            unstated_hz: input.spec.rate_hz,
        })?;
        let (method, block_frames) = (self.settings.method, self.settings.block_frames);
        let live_frames =
            input.live.then_some(input.spec.rate_hz as usize / LIVE_SEGMENTS_PER_SECOND);
        let max_latency_frames =
            live_frames.filter(|_| block_frames.is_none()).unwrap_or(usize::MAX);
        let options = Options { method, block_frames, max_latency_frames, ..Options::default() };
        let plan = Plan::new(&filters, options)?;
        let frame_bytes = filters.routes.inputs.max(filters.routes.outputs) * size_of::<T>();
        let wanted_frames =
            (SEGMENT_BYTES / frame_bytes).max(4096).min(live_frames.unwrap_or(usize::MAX));
        let (ns_per_frame, tail_frames) = (plan.ns_per_frame(&filters), filters.frames() - 1);
        let spare_frames = if plan.uses_fft() { 0 } else { tail_frames };
        // Its stored bytes, its samples in and out, and their spectra.
        let thread_frames = 4 * wanted_frames.max(plan.latency_frames()) + spare_frames;
        let thread_bytes = ((filters.routes.inputs + filters.routes.outputs) * size_of::<T>())
            as u64
            * thread_frames as u64;
        let threads = self.threads(plan.memory_bytes(&filters), thread_bytes)?;
        let segments = SegmentEngine::new(filters, &plan, wanted_frames, options.simd);
        Ok(Engine { segments, threads, plan, ns_per_frame, delay_frames, tail_frames })
    }

    /// As many as are wanted and fit in memory.
    fn threads(&self, shared_bytes: u64, thread_bytes: u64) -> Result<usize> {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let usual = cores.min((THREAD_MEMORY_BYTES / thread_bytes).max(2) as usize);
        let wanted = self.settings.threads.map_or(usual, usize::from);
        let remedy = "shorten the IR, or filter fewer channels at a time";
        memory::check(shared_bytes + thread_bytes, "filtering it", remedy)?;
        let fits = |&threads: &usize| {
            memory::fits(shared_bytes + threads as u64 * (thread_bytes + THREAD_RESERVE_BYTES))
        };
        Ok((2..=wanted).rev().find(fits).unwrap_or(1))
    }

    fn warn_if_slow<T>(&self, engine: &Engine<T>, input: Input, length: Length, threads: usize) {
        let Settings { method, block_frames, .. } = self.settings;
        if method == Method::Auto && block_frames.is_none() {
            return;
        }
        // Its segments run one at a time.
        let threads = if matches!(engine.plan, Plan::Layered { .. }) { 1 } else { threads };
        let seconds = |frames: u64| frames as f64 * engine.ns_per_frame * 1e-9 / threads as f64;
        let (estimate, extent) = match length.expected_frames() {
            Some(frames) => (seconds(frames.saturating_add(engine.tail_frames as u64)), ""),
            None => (seconds(60 * u64::from(input.spec.rate_hz)), " for each minute of audio"),
        };
        if estimate > SLOW_JOB_SECONDS {
            let time = if estimate < 120.0 {
                format!("{estimate:.0} s")
            } else {
                format!("{:.0} min", estimate / 60.0)
            };
            log::warn!(
                "the {method} method will be slow here, roughly {time}{extent}; without --method and --block it is far faster"
            );
        }
    }
}
