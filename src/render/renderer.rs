//! Filtering a programme: one track, or an album's tracks as one stream.

use super::digest::Digest;
use super::engines::{Engine, EngineKey, Engines};
use super::guarded::{GuardedRender, Rendered};
use super::job::Job;
use super::pass::{Files, Pass};
use super::progress::{Progress, ProgressShare};
use super::settings::{Precision, Settings};
use super::stamp::Stamp;
use super::track::Track;
use crate::audio::output::{Contents, Outputs, commit, is_stream};
use crate::audio::{Encoder, Length, SampleFormat, Spec, TaskQueue};
use crate::convolve::Options;
use crate::impulse::Recipe;
use crate::simd::Sample;
use anyhow::{Context, Result};
use std::sync::{PoisonError, RwLock};
use std::time::Instant;

pub struct Renderer<'a> {
    recipe: Recipe,
    pub(super) settings: Settings,
    settings_digest: Digest,
    pub(super) outputs: Outputs,
    pub(super) progress: &'a Progress,
    f32_engines: Engines<f32>,
    f64_engines: Engines<f64>,
    /// Held for writing by a programme that needs much of the memory, so that it runs alone.
    memory_lock: RwLock<()>,
}

/// Tracks of one rate and layout that are filtered as one stream, and their share of resources.
pub struct Programme<'a> {
    pub tracks: &'a [Track<'a>],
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
        let settings_digest = Stamp::settings_digest(&settings);
        Self {
            recipe,
            settings,
            settings_digest,
            outputs,
            progress,
            f32_engines,
            f64_engines,
            memory_lock,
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
        let share = self.progress.share(job.weight());
        let (tracks, threads, max_open_drafts) = (&[track], usize::MAX, 1);
        let rendered =
            self.render_programme(Programme { tracks, threads, max_open_drafts, share })?;
        commit(&rendered.drafts)?;
        rendered.warning.iter().for_each(|warning| log::warn!("{warning}"));
        Ok(())
    }

    pub(super) fn render_programme(&self, programme: Programme<'_>) -> Result<Rendered> {
        let mut formats = programme.tracks.iter().map(|track| self.format_of(track));
        let is_wide = formats.any(|format| {
            self.settings.precision.unwrap_or(Precision::for_format(format)) == Precision::F64
        });
        if is_wide {
            self.render_with(&self.f64_engines, programme)
        } else {
            self.render_with(&self.f32_engines, programme)
        }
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

    fn format_of(&self, track: &Track<'_>) -> SampleFormat {
        self.settings.format.unwrap_or(self.settings.file_type.nearest(track.info.natural_format))
    }

    fn render_with<T: Sample>(
        &self,
        engines: &Engines<T>,
        programme: Programme<'_>,
    ) -> Result<Rendered> {
        let (start, Programme { tracks, threads, max_open_drafts, share }) =
            (Instant::now(), programme);
        let (first, settings) = (&tracks[0], &self.settings);
        let (spec, is_pipe_to_pipe) =
            (first.info.spec, !first.can_reread() && is_stream(&first.job.output));
        let needs_digest = tracks.iter().any(|track| track.origin.is_some());
        let engine = engines
            .get(&self.recipe, settings, EngineKey { spec, is_pipe_to_pipe, needs_digest })
            .with_context(|| first.name.clone())?;
        let (_beside_others, _alone);
        let threads = if engine.has_room_for_many {
            _beside_others = self.memory_lock.read().unwrap_or_else(PoisonError::into_inner);
            threads.min(engine.threads)
        } else {
            _alone = self.memory_lock.write().unwrap_or_else(PoisonError::into_inner);
            engine.threads
        };
        let routes = engine.segments.routes();
        settings
            .file_type
            .check_channels(routes.outputs)
            .with_context(|| first.job.output.output_name())?;
        let (format, plan, simd) =
            (self.format_of(first), &engine.plan, Options::default().simd.name());
        log::debug!(
            "{}: {} Hz, {} in, {} out as {format}: {routes}",
            first.name,
            spec.rate_hz,
            routes.inputs,
            routes.outputs
        );
        log::debug!("plan: {plan}; {} on {simd}; {threads} threads", std::any::type_name::<T>());
        let frames = tracks
            .iter()
            .map(|track| track.info.length.expected_frames())
            .try_fold(0_u64, |sum, frames| Some(sum.saturating_add(frames?)));
        engine.warn_if_slow(settings, spec.rate_hz, frames);

        let spec = Spec {
            channels: routes.outputs,
            speaker_mask: spec.speaker_mask.filter(|_| routes.outputs == routes.inputs),
            rate_hz: settings.rate_hz.unwrap_or(spec.rate_hz),
        };
        let contents = self.contents(tracks, spec, &engine);
        let encoder = |&Contents { format, .. }| Encoder {
            format,
            dither: settings.dither && format == SampleFormat::S16,
            gain: 1.0,
        };
        let encoders = contents.iter().map(encoder).collect();
        // From pipe to pipe, use no helpers, so that no frame waits for a whole run to decode.
        let tasks = &TaskQueue::shared_by(if is_pipe_to_pipe { 1 } else { threads });
        let interrupt = &self.outputs.interrupt;
        let guarded = GuardedRender {
            pass: Pass {
                engine: Some(&engine.segments),
                resampler: engine.resampler.as_ref(),
                timing: engine.timing,
                encoders,
                threads,
                tasks,
                interrupt,
                tracks,
                spec,
            },
            files: Files::open(
                &self.outputs,
                tracks,
                contents,
                settings.tags,
                tasks.clone(),
                max_open_drafts,
            )?,
            frames,
            clip: settings.clip,
            gain_db: self.recipe.level.gain_db,
        };
        let output = guarded.run(share)?;

        let (audio_seconds, seconds) =
            (output.frames as f64 / f64::from(spec.rate_hz), start.elapsed().as_secs_f64());
        log::debug!(
            "{}: {audio_seconds:.1} s of audio in {seconds:.3} s, {:.0}x real time",
            first.job.output.output_name(),
            audio_seconds / seconds
        );
        Ok(output)
    }

    /// Describes each output file. Each track keeps its length, and the last also gets the tail.
    fn contents<T>(&self, tracks: &[Track<'_>], spec: Spec, engine: &Engine<T>) -> Vec<Contents> {
        let (timing, input, settings) = (engine.timing, tracks[0].info.spec, self.settings_digest);
        let precision = Precision::of::<T>();
        let stamp =
            |(origin, filter)| Stamp { origin, input, precision, filter, settings }.to_string();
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
                stamp: track.origin.zip(engine.digest).map(stamp),
            }
        });
        contents.collect()
    }
}
