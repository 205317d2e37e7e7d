//! The plan of an album: its programmes, what each output is to hold, and its threads.

use super::engine::{Engine, EngineKey};
use super::renderer::Renderer;
use super::settings::Precision;
use super::stamp::{self, Stamp};
use super::track::{Track, total_frames};
use crate::audio::{Encoder, Length, SampleFormat, Spec};
use crate::convolve::Options;
use crate::output::Contents;
use crate::parallel::TaskQueue;
use anyhow::{Context, Result};
use std::ops::Range;
use std::sync::Arc;

/// Tracks that take their names together. A track by itself is an album of one.
pub struct Album<'a> {
    pub renderer: &'a Renderer<'a>,
    pub tracks: &'a [Track<'a>],
    pub programmes: Vec<Programme<'a>>,
    /// Each track's output, and its encoder with no gain.
    pub contents: Vec<Contents>,
    pub encoders: Vec<Encoder>,
    /// Whether it needs so much of the memory that no other album may run beside it.
    pub is_alone: bool,
    pub threads: usize,
    pub tasks: TaskQueue,
}

/// Tracks that are filtered as one stream, with the engine that filters them.
pub struct Programme<'a> {
    pub tracks: &'a [Track<'a>],
    /// The index of its first track in the album.
    pub first_track: usize,
    /// The output's rate, channels and speakers.
    pub spec: Spec,
    /// Whether all its outputs are floats, which keep what passes full scale.
    pub is_float: bool,
    pub engine: Arc<Engine>,
}

impl<'a> Album<'a> {
    /// `threads` is its share of the cores while others run beside it.
    pub fn plan(
        renderer: &'a Renderer<'a>,
        tracks: &'a [Track<'a>],
        threads: usize,
    ) -> Result<Self> {
        // A programme ends with its disc, and wherever the rate or the channels change.
        let layout = |track: &Track<'_>| {
            let spec = track.info.spec;
            (track.disc, spec.rate_hz, spec.channels, spec.speakers().filter(|_| spec.channels > 2))
        };
        let mut programmes = Vec::new();
        let mut contents = Vec::new();
        for tracks in tracks.chunk_by(|a, b| layout(a) == layout(b)) {
            let programme = Programme::plan(renderer, tracks, contents.len())?;
            contents.extend(programme.contents(renderer));
            programmes.push(programme);
        }
        let encoder = |&Contents { format, .. }| Encoder {
            format,
            dither: renderer.settings.dither && format == SampleFormat::S16,
            gain: 1.0,
        };
        let encoders = contents.iter().map(encoder).collect();
        let most_threads = programmes.iter().map(|it| it.engine.threads).min().unwrap_or(1);
        let is_alone = programmes.iter().any(|it| !it.engine.has_room_for_many);
        let threads = if is_alone { most_threads } else { threads.min(most_threads) };
        // From pipe to pipe, use no helpers, so that no frame waits for a whole run to decode.
        let tasks = TaskQueue::shared_by(if tracks[0].is_pipe_to_pipe() { 1 } else { threads });
        Ok(Self { renderer, tracks, programmes, contents, encoders, is_alone, threads, tasks })
    }

    /// Each track as a programme by itself. That is the same only for sound from a spool.
    pub fn each_track(&self) -> impl Iterator<Item = Programme<'a>> {
        self.programmes.iter().flat_map(|whole| {
            whole.tracks.chunks(1).zip(whole.first_track..).map(|(tracks, first_track)| Programme {
                tracks,
                first_track,
                engine: whole.engine.clone(),
                ..*whole
            })
        })
    }

    pub fn is_float(&self) -> bool {
        self.programmes.iter().all(|programme| programme.is_float)
    }

    pub fn is_lossy(&self) -> bool {
        self.renderer.settings.file_type.is_lossy()
    }
}

impl<'a> Programme<'a> {
    fn plan(renderer: &Renderer<'_>, tracks: &'a [Track<'a>], first_track: usize) -> Result<Self> {
        let settings = &renderer.settings;
        let first = &tracks[0];
        let input = first.info.spec;
        let formats: Vec<_> = tracks.iter().map(|track| settings.format_for(track.info)).collect();
        // The rounding errors of f32 would show in these.
        let is_wide = formats.iter().any(|it| matches!(it, SampleFormat::S32 | SampleFormat::F64));
        let needed = if is_wide { Precision::F64 } else { Precision::F32 };
        let key = EngineKey {
            spec: input,
            precision: settings.precision.unwrap_or(needed),
            is_pipe_to_pipe: first.is_pipe_to_pipe(),
            needs_digest: tracks.iter().any(|track| track.origin.is_some()),
        };
        renderer.check_rate(input.rate_hz).context(first.name.clone())?;
        let engine = renderer.engine(key).context(first.name.clone())?;
        let routes = engine.routes;
        log::debug!(
            "{}: {} Hz, {} in, {} out as {}: {routes}",
            first.name,
            input.rate_hz,
            routes.inputs,
            routes.outputs,
            formats[0]
        );
        let simd = Options::default().simd.name();
        log::debug!("plan: {}; {} on {simd}", engine.plan, key.precision.format());
        engine.warn_if_slow(settings, input.rate_hz, total_frames(tracks.iter().map(|it| it.info)));

        let spec = Spec {
            channels: routes.outputs,
            speaker_mask: input.speaker_mask.filter(|_| routes.outputs == routes.inputs),
            rate_hz: settings.output_hz(input.rate_hz),
        };
        let spec =
            settings.file_type.fitted(spec).with_context(|| first.job.output.output_name())?;
        let is_float = formats.iter().all(|format| format.is_float());
        Ok(Self { tracks, first_track, spec, is_float, engine })
    }

    /// The indices of its tracks in the album.
    pub fn indices(&self) -> Range<usize> {
        self.first_track..self.first_track + self.tracks.len()
    }

    /// Describes each output file. Each track keeps its length, and the last also gets the tail.
    fn contents(&self, renderer: &Renderer<'_>) -> Vec<Contents> {
        let Self { tracks, spec, ref engine, .. } = *self;
        let Engine { timing, precision, .. } = **engine;
        let input = tracks[0].info.spec;
        let settings = renderer.settings_digest;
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
                file_type: renderer.settings.file_type,
                spec,
                format: renderer.settings.format_for(track.info),
                length,
                bitrate_kbps: renderer.settings.bitrate_kbps,
                stamp: stamp(track),
            }
        });
        contents.collect()
    }
}
