//! Filtering one track, or an album.

use super::digest::Digest;
use super::engines::{Engine, EngineKey, Engines};
use super::guarded::{GuardedRender, Rendered};
use super::job::Job;
use super::pass::{Files, Threads, total_frames};
use super::programme::Programme;
use super::progress::{Progress, ProgressShare};
use super::settings::{Precision, Settings};
use super::stamp::{self, Stamp};
use super::track::Track;
use crate::audio::{Encoder, Length, SampleFormat, Spec};
use crate::convolve::Options;
use crate::impulse::{Normalize, Recipe};
use crate::output::{Contents, Outputs, Replacement, commit};
use crate::parallel::{Cores, TaskQueue};
use anyhow::{Context, Result, ensure};
use std::sync::{OnceLock, RwLock};
use std::time::Instant;

pub struct Renderer<'a> {
    recipe: Recipe,
    pub(super) settings: Settings,
    settings_digest: Digest,
    pub(super) outputs: Outputs,
    pub(super) progress: &'a Progress,
    engines: Engines,
    assumed_hz: OnceLock<u32>,
    cores: Cores,
    /// Held for writing by an album that needs much of the memory, so that it runs alone.
    memory_lock: RwLock<()>,
}

/// An album's share of the machine.
pub struct Allowance<'a> {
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
        let keeps_loudness = recipe.level.normalize == Some(Normalize::Loudness);
        Self {
            recipe,
            settings,
            settings_digest: Stamp::settings_digest(&settings, keeps_loudness),
            outputs,
            progress,
            engines: Engines::default(),
            memory_lock: RwLock::default(),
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
        let share = self.progress.share(job.weight());
        let allowance = Allowance { threads: usize::MAX, max_open_drafts: 1, share };
        self.render_together(&[track], false, allowance).map(drop)
    }

    /// Writes tracks that take their names together, and returns how many the guard has lowered.
    /// Even one track may be an album.
    pub(super) fn render_together(
        &self,
        tracks: &[Track<'_>],
        is_album: bool,
        Allowance { threads, max_open_drafts, share }: Allowance<'_>,
    ) -> Result<usize> {
        let start = Instant::now();
        let mut programmes = Vec::new();
        let mut contents = Vec::new();
        for tracks in Programme::split(tracks) {
            let programme = self.plan(tracks, contents.len())?;
            contents.extend(self.contents(&programme));
            programmes.push(programme);
        }
        let most_threads = programmes.iter().map(|it| it.engine.threads).min().unwrap_or(1);
        let is_alone = programmes.iter().any(|it| !it.engine.has_room_for_many);
        let _alone = is_alone.then(|| self.memory_lock.write());
        let _beside_others = (!is_alone).then(|| self.memory_lock.read());
        let count = if is_alone { most_threads } else { threads.min(most_threads) };
        // From pipe to pipe, use no helpers, so that no frame waits for a whole run to decode.
        let tasks = TaskQueue::shared_by(if tracks[0].is_pipe_to_pipe() { 1 } else { count });
        let encoder = |&Contents { format, .. }| Encoder {
            format,
            dither: self.settings.dither && format == SampleFormat::S16,
            gain: 1.0,
        };
        let Settings { tags, clip, .. } = self.settings;
        let files =
            Files::open(&self.outputs, tracks, &contents, tags, tasks.clone(), max_open_drafts)?;
        let guarded = GuardedRender {
            tracks,
            programmes,
            encoders: contents.iter().map(encoder).collect(),
            files,
            threads: &Threads { count, tasks, interrupt: &self.outputs.interrupt },
            cores: &self.cores,
            clip,
            level: self.recipe.level,
            is_album,
        };
        let Rendered { drafts, audio_seconds, lowered, warnings } = guarded.run(share)?;

        let seconds = start.elapsed().as_secs_f64();
        log::debug!(
            "{}: {audio_seconds:.1} s of audio in {seconds:.3} s, {:.0}x real time on {count} threads",
            tracks[0].job.output.output_name(),
            audio_seconds / seconds
        );
        let is_cut_short = tracks.iter().any(Track::is_cut_short);
        commit(&drafts, if is_cut_short { Replacement::CutShort } else { Replacement::Whole })?;
        warnings.iter().for_each(|warning| log::warn!("{warning}"));
        Ok(lowered)
    }

    /// Whether the filter and the settings of a stamp are those of this run.
    pub(super) fn agrees_with(&self, stamp: &Stamp) -> bool {
        let Stamp { input: spec, precision, .. } = *stamp;
        let key = EngineKey { spec, precision, is_pipe_to_pipe: false, needs_digest: true };
        let filter = || self.engines.get(&self.recipe, &self.settings, key).ok()?.digest;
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
        // The rounding errors of f32 would show in these.
        let is_wide =
            |track| matches!(self.format_of(track), SampleFormat::S32 | SampleFormat::F64);
        let needed = if tracks.iter().any(is_wide) { Precision::F64 } else { Precision::F32 };
        self.settings.precision.unwrap_or(needed)
    }

    /// Finds the engine of a programme that starts at `first_track` of its album.
    fn plan<'b>(&self, tracks: &'b [Track<'b>], first_track: usize) -> Result<Programme<'b>> {
        let settings = &self.settings;
        let first = &tracks[0];
        let input = first.info.spec;
        let key = EngineKey {
            spec: input,
            precision: self.precision_of(tracks),
            is_pipe_to_pipe: first.is_pipe_to_pipe(),
            needs_digest: tracks.iter().any(|track| track.origin.is_some()),
        };
        self.check_rate(input.rate_hz).context(first.name.clone())?;
        let engine = self.engines.get(&self.recipe, settings, key).context(first.name.clone())?;
        let routes = engine.routes;
        log::debug!(
            "{}: {} Hz, {} in, {} out as {}: {routes}",
            first.name,
            input.rate_hz,
            routes.inputs,
            routes.outputs,
            self.format_of(first)
        );
        let simd = Options::default().simd.name();
        log::debug!("plan: {}; {} on {simd}", engine.plan, key.precision.format());
        let frames = total_frames(tracks.iter().map(|track| track.info.length));
        engine.warn_if_slow(settings, input.rate_hz, frames);

        let spec = Spec {
            channels: routes.outputs,
            speaker_mask: input.speaker_mask.filter(|_| routes.outputs == routes.inputs),
            rate_hz: settings.output_hz(input.rate_hz),
        };
        let spec =
            settings.file_type.fitted(spec).with_context(|| first.job.output.output_name())?;
        Ok(Programme { tracks, first_track, spec, engine })
    }

    /// Describes each output file. Each track keeps its length, and the last also gets the tail.
    fn contents(&self, programme: &Programme<'_>) -> Vec<Contents> {
        let Programme { tracks, spec, ref engine, .. } = *programme;
        let Engine { timing, precision, .. } = **engine;
        let input = tracks[0].info.spec;
        let settings = self.settings_digest;
        let stamp = |track: &Track<'_>| {
            let (origin, filter) = track.origin.zip(engine.digest)?;
            let place = stamp::place(&track.job.input);
            Some(Stamp { origin, place, input, precision, filter, settings }.to_string())
        };
        let mut start = 0_u64;
        let mut is_start_exact = true;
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
