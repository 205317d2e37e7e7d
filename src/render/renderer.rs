//! Filtering one track, or an album.

use super::digest::Digest;
use super::engines::{Engine, EngineKey, Engines};
use super::guarded::{GuardedRender, Rendered};
use super::job::Job;
use super::pass::{Files, Threads, total_frames};
use super::programme::{AnyEngine, Programme};
use super::progress::{Progress, ProgressShare};
use super::settings::{Precision, Settings};
use super::stamp::{self, Stamp};
use super::track::Track;
use crate::audio::{Encoder, Length, SampleFormat, Spec};
use crate::convolve::Options;
use crate::impulse::{Normalize, Recipe};
use crate::output::{Contents, Newer, Outputs, commit};
use crate::parallel::{Cores, TaskQueue};
use crate::simd::Sample;
use anyhow::{Context, Result, ensure};
use std::sync::OnceLock;
use std::sync::{Arc, PoisonError, RwLock};
use std::time::Instant;

pub struct Renderer<'a> {
    recipe: Recipe,
    pub(super) settings: Settings,
    settings_digest: Digest,
    pub(super) outputs: Outputs,
    pub(super) progress: &'a Progress,
    f32_engines: Engines<f32>,
    f64_engines: Engines<f64>,
    assumed_hz: OnceLock<u32>,
    cores: Cores,
    /// Held for writing by an album that needs much of the memory, so that it runs alone.
    memory_lock: RwLock<()>,
}

/// Tracks that are written together, and their share of resources.
pub struct Assignment<'a> {
    pub tracks: &'a [Track<'a>],
    /// Whether they are an album, though there may be only one.
    pub is_album: bool,
    pub threads: usize,
    pub max_open_drafts: usize,
    pub share: ProgressShare<'a>,
}

impl<'a> Renderer<'a> {
    pub fn new(
        recipe: Recipe,
        settings: Settings,
        outputs: Outputs,
        progress: &'a Progress,
    ) -> Self {
        let (f32_engines, f64_engines, memory_lock) =
            (Engines::new(), Engines::new(), RwLock::default());
        let keeps_loudness = recipe.level.normalize == Some(Normalize::Loudness);
        let settings_digest = Stamp::settings_digest(&settings, keeps_loudness);
        Self {
            recipe,
            settings,
            settings_digest,
            outputs,
            progress,
            f32_engines,
            f64_engines,
            memory_lock,
            assumed_hz: OnceLock::new(),
            cores: Cores::new(settings.cores()),
        }
    }

    pub fn render(&self, job: &Job) -> Result<()> {
        if self.outputs.skips(&job.output) {
            return Ok(());
        }
        self.progress.announce(job.input.input_name());
        let track = Track::open(job)?;
        if track.info.length != Length::Unknown {
            self.progress.expect(job.weight());
        }
        let rendered = self.render_together(Assignment {
            tracks: std::slice::from_ref(&track),
            is_album: false,
            threads: usize::MAX,
            max_open_drafts: 1,
            share: self.progress.share(job.weight()),
        })?;
        commit(
            &rendered.drafts,
            if track.is_cut_short() { Newer::CutShort } else { Newer::Whole },
        )?;
        rendered.warnings.iter().for_each(|warning| log::warn!("{warning}"));
        Ok(())
    }

    pub(super) fn render_together(&self, assignment: Assignment<'_>) -> Result<Rendered> {
        let Assignment { tracks, is_album, threads, max_open_drafts, share } = assignment;
        let (start, settings) = (Instant::now(), &self.settings);
        let (mut programmes, mut contents) = (Vec::new(), Vec::new());
        for tracks in Programme::split(tracks) {
            programmes.push(match self.precision_of(tracks) {
                Precision::F32 => {
                    self.plan(tracks, &self.f32_engines, AnyEngine::F32, &mut contents)
                }
                Precision::F64 => {
                    self.plan(tracks, &self.f64_engines, AnyEngine::F64, &mut contents)
                }
            }?);
        }
        let most_threads = programmes.iter().map(|it| it.max_threads).min().unwrap_or(1);
        let (_beside_others, _alone);
        let count = if programmes.iter().all(|programme| programme.has_room_for_many) {
            _beside_others = self.memory_lock.read().unwrap_or_else(PoisonError::into_inner);
            threads.min(most_threads)
        } else {
            _alone = self.memory_lock.write().unwrap_or_else(PoisonError::into_inner);
            most_threads
        };
        // From pipe to pipe, use no helpers, so that no frame waits for a whole run to decode.
        let tasks = TaskQueue::shared_by(if tracks[0].is_pipe_to_pipe() { 1 } else { count });
        let encoder = |&Contents { format, .. }| Encoder {
            format,
            dither: settings.dither && format == SampleFormat::S16,
            gain: 1.0,
        };
        let guarded = GuardedRender {
            tracks,
            programmes,
            encoders: contents.iter().map(encoder).collect(),
            files: Files::open(
                &self.outputs,
                tracks,
                contents,
                settings.tags,
                tasks.clone(),
                max_open_drafts,
            )?,
            threads: &Threads { count, tasks, interrupt: &self.outputs.interrupt },
            cores: &self.cores,
            clip: settings.clip,
            level: self.recipe.level,
            is_album,
        };
        let rendered = guarded.run(share)?;

        let (audio_seconds, seconds) = (rendered.seconds, start.elapsed().as_secs_f64());
        log::debug!(
            "{}: {audio_seconds:.1} s of audio in {seconds:.3} s, {:.0}x real time on {count} threads",
            tracks[0].job.output.output_name(),
            audio_seconds / seconds
        );
        Ok(rendered)
    }

    /// Whether the filter and the settings of a stamp are those of this run.
    pub(super) fn agrees_with(&self, stamp: &Stamp) -> bool {
        let input = EngineKey { spec: stamp.input, is_pipe_to_pipe: false, needs_digest: true };
        let filter = || match stamp.precision {
            Precision::F32 => {
                self.f32_engines.get(&self.recipe, &self.settings, input).ok()?.digest
            }
            Precision::F64 => {
                self.f64_engines.get(&self.recipe, &self.settings, input).ok()?.digest
            }
        };
        stamp.settings == self.settings_digest && filter() == Some(stamp.filter)
    }

    /// Taps that state no rate are another filter at each, so one run takes them at only one.
    fn check_rate(&self, rate_hz: u32) -> Result<()> {
        let Some(name) = self.recipe.without_rate() else { return Ok(()) };
        let assumed_hz = *self.assumed_hz.get_or_init(|| {
            self.recipe.note_assumed_rate(rate_hz);
            rate_hz
        });
        ensure!(
            assumed_hz == rate_hz,
            "it is at {rate_hz} Hz, and {name}, which states no rate, has run at {assumed_hz} Hz; give the taps' own with --ir-rate"
        );
        Ok(())
    }

    fn format_of(&self, track: &Track<'_>) -> SampleFormat {
        self.settings.format.unwrap_or(self.settings.file_type.nearest(track.info.natural_format))
    }

    fn precision_of(&self, tracks: &[Track<'_>]) -> Precision {
        let is_wide = |track| Precision::for_format(self.format_of(track)) == Precision::F64;
        let needed = if tracks.iter().any(is_wide) { Precision::F64 } else { Precision::F32 };
        self.settings.precision.unwrap_or(needed)
    }

    /// Finds the engine of a programme, and adds its outputs to the album's `contents`.
    fn plan<'b, T: Sample>(
        &self,
        tracks: &'b [Track<'b>],
        engines: &Engines<T>,
        as_any: fn(Arc<Engine<T>>) -> AnyEngine,
        contents: &mut Vec<Contents>,
    ) -> Result<Programme<'b>> {
        let (first, settings) = (&tracks[0], &self.settings);
        let key = EngineKey {
            spec: first.info.spec,
            is_pipe_to_pipe: first.is_pipe_to_pipe(),
            needs_digest: tracks.iter().any(|track| track.origin.is_some()),
        };
        self.check_rate(key.spec.rate_hz).context(first.name.clone())?;
        let engine = engines.get(&self.recipe, settings, key).context(first.name.clone())?;
        let (input, routes) = (key.spec, engine.segments.routes());
        log::debug!(
            "{}: {} Hz, {} in, {} out as {}: {routes}",
            first.name,
            input.rate_hz,
            routes.inputs,
            routes.outputs,
            self.format_of(first)
        );
        let simd = Options::default().simd.name();
        log::debug!("plan: {}; {} on {simd}", engine.plan, std::any::type_name::<T>());
        let frames = total_frames(tracks.iter().map(|track| track.info.length));
        engine.warn_if_slow(settings, input.rate_hz, frames);

        let spec = Spec {
            channels: routes.outputs,
            speaker_mask: input.speaker_mask.filter(|_| routes.outputs == routes.inputs),
            rate_hz: settings.output_hz(input.rate_hz),
        };
        let spec =
            settings.file_type.fitted(spec).with_context(|| first.job.output.output_name())?;
        let first_track = contents.len();
        contents.extend(self.contents(tracks, spec, &engine));
        Ok(Programme {
            tracks,
            first_track,
            spec,
            max_threads: engine.threads,
            has_room_for_many: engine.has_room_for_many,
            engine: as_any(engine),
        })
    }

    /// Describes each output file. Each track keeps its length, and the last also gets the tail.
    fn contents<T>(&self, tracks: &[Track<'_>], spec: Spec, engine: &Engine<T>) -> Vec<Contents> {
        let (timing, input, settings) = (engine.timing, tracks[0].info.spec, self.settings_digest);
        let precision = Precision::of::<T>();
        let stamp = |track: &Track<'_>| {
            let (origin, filter) = track.origin.zip(engine.digest)?;
            let place = stamp::place(&track.job.input);
            Some(Stamp { origin, place, input, precision, filter, settings }.to_string())
        };
        let (mut start, mut is_start_exact) = (0_u64, true);
        let contents = tracks.iter().zip(1..).map(|(track, number)| {
            let tail = if number == tracks.len() { timing.tail_frames } else { 0 };
            let own = track.info.length.expected_frames().unwrap_or(0);
            let end = start.saturating_add(own).saturating_add(tail);
            let frames = timing.output_frames(end) - timing.output_frames(start);
            // At another rate, how a length is rounded depends on where it starts.
            let length = match track.info.length {
                Length::Exact { .. } if is_start_exact || timing.rate_change.is_none() => {
                    Length::Exact { frames }
                }
                Length::Exact { .. } | Length::Claimed { .. } => Length::Claimed { frames },
                Length::Unknown => Length::Unknown,
            };
            start = end;
            is_start_exact &= matches!(length, Length::Exact { .. });
            Contents {
                file_type: self.settings.file_type,
                spec,
                format: self.format_of(track),
                length,
                bitrate_kbps: self.settings.bitrate_kbps,
                stamp: stamp(track),
            }
        });
        contents.collect()
    }
}
