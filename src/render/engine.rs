//! An `Engine` is the filter, planned for one kind of input.

use super::digest::Digest;
use super::settings::{Precision, Settings, Tail};
use super::timing::OutputTiming;
use crate::audio::Spec;
use crate::convolve::segments::SegmentEngine;
use crate::convolve::{Filters, Method, Options, Plan, Routes, convolve};
use crate::impulse::{Recipe, TargetAudio, WholeFilter};
use crate::memory;
use crate::resample::{RateChange, Resampler};
use crate::simd::Sample;
use anyhow::Result;

/// The target size of a segment's samples, so that its buffers fit the L2 cache.
const SEGMENT_BYTES: usize = 192 << 10;
/// The memory for all threads' buffers, which limits the default number of threads.
const THREAD_MEMORY_BYTES: u64 = 32 << 20;
/// The address space that the C library sets aside for each thread.
const THREAD_RESERVE_BYTES: u64 = 66 << 20;
/// From a pipe to a pipe, no sample waits for longer than a segment of this length.
const PIPE_SEGMENTS_PER_SECOND: usize = 10;
/// A longer filter takes so much time and memory that the resampler's share no longer matters.
const MAX_FOLDED_FRAMES: usize = 1 << 19;
/// Going up, folding doubles the filter's products, which for a longer one costs more than it saves.
const MAX_DOUBLED_FRAMES: usize = 1 << 15;
const SLOW_JOB_SECONDS: f64 = 10.0;

/// All that an engine depends on. The length is no part of it, so that the same audio gives the
/// same bytes from any container.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct EngineKey {
    pub spec: Spec,
    pub precision: Precision,
    pub is_pipe_to_pipe: bool,
    pub needs_digest: bool,
}

pub struct Engine {
    pub kernels: AnyKernels,
    pub precision: Precision,
    pub routes: Routes,
    pub timing: OutputTiming,
    /// A digest of the taps, if it was needed.
    pub digest: Option<Digest>,
    /// The most threads that one programme may use.
    pub threads: usize,
    /// Whether there is enough memory to filter one programme on each core at once.
    pub has_room_for_many: bool,
    pub plan: Plan,
    ns_per_frame: f64,
}

pub enum AnyKernels {
    F32(Kernels<f32>),
    F64(Kernels<f64>),
}

/// What turns a segment of input into one of output.
pub struct Kernels<T> {
    pub segments: SegmentEngine<T>,
    pub resampler: Option<Resampler<T>>,
}

impl Engine {
    pub fn new<T: Sample>(
        recipe: &Recipe,
        settings: &Settings,
        key: EngineKey,
        as_any: fn(Kernels<T>) -> AnyKernels,
    ) -> Result<Self> {
        let rate_hz = key.spec.rate_hz;
        let audio = TargetAudio { speakers: key.spec.positions(), rate_hz, unstated_hz: rate_hz };
        let WholeFilter { matrix, delay_frames, .. } = recipe.whole(&audio)?;
        let mut filters = recipe.filters::<T>(matrix)?;
        let routes = filters.routes;
        let digest = key.needs_digest.then(|| digest_of(&filters, delay_frames));
        let tail_frames = match settings.tail {
            Tail::Keep => (filters.frames() - 1 - delay_frames) as u64,
            Tail::Cut => 0,
        };
        let (rate_change, lowpass_frames) = plan_rate_change(&mut filters, rate_hz, settings)?;

        let Settings { method, block_frames, .. } = *settings;
        let max_frames = if key.is_pipe_to_pipe {
            rate_hz as usize / PIPE_SEGMENTS_PER_SECOND
        } else {
            usize::MAX
        };
        let max_latency_frames = block_frames.map_or(max_frames, |_| usize::MAX);
        let options = Options { method, block_frames, max_latency_frames, ..Options::default() };
        let plan = Plan::new(&filters, options)?;
        let frame_bytes = routes.inputs.max(filters.routes.outputs) * size_of::<T>();
        let wanted_frames = (SEGMENT_BYTES / frame_bytes).max(4096).min(max_frames);
        let (threads, has_room_for_many) =
            fit_in_memory(&filters, &plan, wanted_frames, rate_change, settings)?;
        let ns_per_frame = plan.ns_per_frame(&filters);

        let segments = SegmentEngine::new(filters, &plan, wanted_frames, options.simd);
        let first_frame = (segments.latency_frames() + delay_frames + lowpass_frames) as u64;
        Ok(Self {
            kernels: as_any(Kernels { segments, resampler: rate_change.map(Resampler::new) }),
            precision: key.precision,
            routes,
            timing: OutputTiming { first_frame, tail_frames, rate_change },
            digest,
            threads,
            has_room_for_many,
            plan,
            ns_per_frame,
        })
    }

    pub fn warn_if_slow(&self, settings: &Settings, rate_hz: u32, frames: Option<u64>) {
        let Settings { method, block_frames, .. } = *settings;
        if method == Method::Auto && block_frames.is_none() {
            return;
        }
        // A layered plan's segments run one at a time.
        let threads = if matches!(self.plan, Plan::Layered { .. }) { 1 } else { self.threads };
        let seconds = |frames: u64| frames as f64 * self.ns_per_frame * 1e-9 / threads as f64;
        let (estimate, extent) = match frames {
            Some(frames) => (seconds(frames.saturating_add(self.timing.frames_past_input())), ""),
            None => (seconds(60 * u64::from(rate_hz)), " for each minute of audio"),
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

/// The change from `from_hz` to the output's rate, if any. Its steep low-pass is folded into the
/// filters, where the FFT applies it almost for free. Also returns the delay that this adds.
fn plan_rate_change<T: Sample>(
    filters: &mut Filters<T>,
    from_hz: u32,
    settings: &Settings,
) -> Result<(Option<RateChange>, usize)> {
    let to_hz = settings.output_hz(from_hz);
    let longest = if to_hz < from_hz { MAX_FOLDED_FRAMES } else { MAX_DOUBLED_FRAMES };
    if to_hz == from_hz || settings.method != Method::Auto || filters.frames() > longest {
        return Ok(((to_hz != from_hz).then(|| RateChange::new(from_hz, to_hz)), 0));
    }
    let (lowpasses, change) = RateChange::in_two_steps(from_hz, to_hz);
    let folded = |taps: &[T]| {
        let taps: Vec<_> = taps.iter().map(|tap| tap.widened()).collect();
        lowpasses.iter().map(move |lowpass| convolve(&taps, lowpass))
    };
    let rows: Vec<_> = filters.taps.rows().flat_map(folded).collect();
    let routes = filters.routes.in_phases(change.oversampling);
    *filters = Filters::with_routes(&rows, rows[0].len(), routes)?;
    Ok((Some(change), lowpasses[0].len() / 2))
}

fn digest_of<T: Sample>(filters: &Filters<T>, delay_frames: usize) -> Digest {
    let shape = [filters.routes.outputs, filters.routes.count(), filters.frames(), delay_frames];
    let shape: Vec<_> =
        shape.into_iter().flat_map(|number| (number as u64).to_le_bytes()).collect();
    // Rounded to f32, so that the last bits of f64 arithmetic do not count.
    let bytes =
        |taps: &[T]| taps.iter().flat_map(|tap| (tap.widened() as f32).to_le_bytes()).collect();
    Digest::of([shape].into_iter().chain(filters.taps.rows().map(bytes)))
}

/// How many threads are wanted for one programme and fit in memory, and whether a programme fits on
/// each core at once. Fails if not even one thread fits.
fn fit_in_memory<T: Sample>(
    filters: &Filters<T>,
    plan: &Plan,
    wanted_frames: usize,
    rate_change: Option<RateChange>,
    settings: &Settings,
) -> Result<(usize, bool)> {
    let segment_frames = wanted_frames.max(plan.latency_frames()) as u64;
    let spare_frames = if plan.uses_fft() { 0 } else { filters.frames() as u64 };
    let resampled_frames = rate_change.map_or(0, |it| it.new_frames(segment_frames));
    // A thread holds a segment's PCM bytes, its samples in and out, and their spectra.
    let thread_frames = 4 * segment_frames + spare_frames + 2 * resampled_frames;
    let frame_bytes = (filters.routes.inputs + filters.routes.outputs) * size_of::<T>();
    let thread_bytes = frame_bytes as u64 * thread_frames;
    let weight_bytes = rate_change.map_or(0, RateChange::total_weights) * size_of::<T>() as u64;
    let shared_bytes = plan.memory_bytes(filters) + weight_bytes;
    let remedy = "shorten the IR, or filter fewer channels at a time";
    memory::check(shared_bytes + thread_bytes, "filtering it", remedy)?;

    let cores = settings.cores();
    let usual = cores.min((THREAD_MEMORY_BYTES / thread_bytes).max(2) as usize);
    let bytes_on = |threads| shared_bytes + threads as u64 * (thread_bytes + THREAD_RESERVE_BYTES);
    let wanted = settings.threads.map_or(usual, usize::from);
    let threads = (2..=wanted).rev().find(|&threads| memory::fits(bytes_on(threads)));
    Ok((threads.unwrap_or(1), memory::fits(cores as u64 * bytes_on(1))))
}
