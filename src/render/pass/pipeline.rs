//! The threads of a pass. Each takes a segment all the way from reading to writing, so its samples
//! stay in that core's cache while the other threads are at other steps.

use super::fader::Fader;
use super::feed::{Feed, Segment};
use super::meters::{Metering, TrackMeters};
use super::resampling::Resampling;
use super::sink::Sink;
use crate::audio::loudness::Loudness;
use crate::audio::{AudioReader, Encoder, Peaks, decode_at};
use crate::convolve::segments::{CarriedState, SegmentEngine};
use crate::parallel::{ReorderQueue, Stopped, on_threads};
use crate::render::album::{Album, Programme};
use crate::render::clip_guard::PassKind;
use crate::render::engine::{AnyKernels, Kernels};
use crate::render::progress::ProgressShare;
use crate::render::timing::OutputTiming;
use crate::simd::{Planar, Sample};
use anyhow::{Result, ensure};
use std::sync::Mutex;

const UNFILTERED_SEGMENT_SAMPLES: usize = 1 << 16;

#[derive(Clone, Copy)]
pub struct Pass<'a> {
    pub album: &'a Album<'a>,
    pub kind: PassKind,
    pub meters: Metering,
    /// The encoder of each of the album's tracks.
    pub encoders: &'a [Encoder],
    pub threads: usize,
    /// How much progress it counts for, in tenths of the album's weight.
    pub progress_tenths: u64,
}

#[derive(Clone, Default)]
pub struct PassTotals {
    pub peaks: Peaks,
    pub seconds: f64,
    /// How many samples of each track were NaN or infinite.
    pub non_finite_inputs: Vec<u64>,
    /// The loudness of each input, and of each output. Empty if it was not measured.
    pub inputs: Vec<Loudness>,
    pub outputs: Vec<Loudness>,
}

impl PassTotals {
    fn clips(&self, programme: &Programme<'_>) -> bool {
        self.peaks.past_full_scale > 0 && !programme.is_float
    }
}

struct Delivery<'a> {
    sink: &'a mut dyn Sink,
    meters: Option<TrackMeters>,
    totals: PassTotals,
}

/// What the threads of a pass share.
struct Pipeline<'a, T> {
    pass: Pass<'a>,
    programme: &'a Programme<'a>,
    /// The encoder of each of the programme's tracks.
    encoders: Vec<Encoder>,
    timing: OutputTiming,
    segment_frames: usize,
    feed: Mutex<Feed<'a>>,
    /// `None` when replaying sound that is already filtered.
    filter: Option<(&'a SegmentEngine<T>, CarriedState<T>)>,
    resampling: Option<Resampling<'a, T>>,
    reorder: ReorderQueue<Segment>,
    delivery: Mutex<Delivery<'a>>,
}

/// Stops the other threads when dropped, so that none waits for one that failed or panicked.
struct StopOthers<'s, 'a, T>(&'s Pipeline<'a, T>);

impl<T> Drop for StopOthers<'_, '_, T> {
    fn drop(&mut self) {
        self.0.filter.iter().for_each(|(_, carried)| carried.stop());
        self.0.resampling.iter().for_each(|resampling| resampling.history.stop());
        self.0.reorder.stop();
    }
}

impl<'a> Pass<'a> {
    pub fn first(album: &'a Album<'a>, kind: PassKind, meters: Metering) -> Self {
        // Measuring is most of the work, unless a slow encoder follows.
        let measuring_tenths = if album.is_lossy() { 2 } else { 7 };
        let progress_tenths = if kind.writes() { 10 } else { measuring_tenths };
        Self {
            album,
            kind,
            meters,
            encoders: &album.encoders,
            threads: album.threads,
            progress_tenths,
        }
    }

    /// The pass that writes everything, once this one has measured it.
    pub fn second(self, encoders: &'a [Encoder]) -> Self {
        let progress_tenths = if self.kind.writes() { 10 } else { 10 - self.progress_tenths };
        Self { kind: PassKind::Write, meters: Metering::Nothing, encoders, progress_tenths, ..self }
    }

    /// Returns the totals of each programme. If there are `spooled` readers, one for each track,
    /// their sound takes the place of the filtered tracks.
    pub fn run(
        mut self,
        mut spooled: Vec<AudioReader>,
        sink: &mut dyn Sink,
        share: &mut ProgressShare<'_>,
    ) -> Result<Vec<PassTotals>> {
        let programmes = &self.album.programmes;
        let mut all = vec![PassTotals::default(); programmes.len()];
        for (programme, totals) in programmes.iter().zip(&mut all) {
            let readers = spooled.drain(..spooled.len().min(programme.tracks.len())).collect();
            *totals = self.run_on(programme, readers, sink, &self.share_of(programme, share))?;
            match self.kind {
                PassKind::WriteUntilClip if totals.clips(programme) => break,
                // The album will be written again, so of the rest only the peaks are needed.
                PassKind::Attempt if totals.clips(programme) => self.kind = PassKind::Measure,
                _ => {}
            }
        }
        Ok(all)
    }

    pub fn share_of<'b>(
        self,
        part: &Programme<'_>,
        all: &mut ProgressShare<'b>,
    ) -> ProgressShare<'b> {
        all.split_off(
            part.tracks.iter().map(|track| track.job.weight() / 10 * self.progress_tenths).sum(),
        )
    }

    pub fn run_on(
        self,
        programme: &Programme<'_>,
        spooled: Vec<AudioReader>,
        sink: &mut dyn Sink,
        share: &ProgressShare<'_>,
    ) -> Result<PassTotals> {
        match &programme.engine.kernels {
            AnyKernels::F32(kernels) => {
                Pipeline::run(self, programme, kernels, spooled, sink, share)
            }
            AnyKernels::F64(kernels) => {
                Pipeline::run(self, programme, kernels, spooled, sink, share)
            }
        }
    }
}

impl<T: Sample> Pipeline<'_, T> {
    fn run(
        pass: Pass<'_>,
        programme: &Programme<'_>,
        kernels: &Kernels<T>,
        spooled: Vec<AudioReader>,
        sink: &mut dyn Sink,
        share: &ProgressShare<'_>,
    ) -> Result<PassTotals> {
        let Programme { tracks, spec, ref engine, .. } = *programme;
        let mut encoders = pass.encoders[programme.indices()].to_vec();
        let mut fader;
        let sink = if pass.kind == PassKind::Fade {
            fader = Fader::<T>::new(sink, encoders[0], programme);
            &mut fader
        } else {
            sink
        };
        if !pass.kind.writes() || pass.kind == PassKind::Fade {
            encoders.fill(Encoder { format: engine.precision.format(), dither: false, gain: 1.0 });
        }
        let kernels = spooled.is_empty().then_some(kernels);
        let (timing, segment_frames) = match kernels {
            Some(kernels) => (engine.timing, kernels.segments.segment_frames()),
            None => (OutputTiming::default(), UNFILTERED_SEGMENT_SAMPLES / spec.channels),
        };
        let meters = pass.meters.of_inputs(tracks[0].info.spec);
        let feed = Feed::new(tracks, spooled, timing, pass.album.tasks.clone(), meters);
        let segments =
            feed.expected_frames.map_or(u64::MAX, |it| it.div_ceil(segment_frames as u64));
        let resampler = kernels.and_then(|it| it.resampler.as_ref());
        let spare = (0..pass.threads).map(|_| Segment::default());
        let totals = PassTotals { non_finite_inputs: vec![0; tracks.len()], ..Default::default() };
        let pipeline = Pipeline {
            pass,
            programme,
            encoders,
            timing,
            segment_frames,
            feed: Mutex::new(feed),
            filter: kernels.map(|it| (&it.segments, it.segments.start())),
            resampling: resampler.map(|it| Resampling::new(it, timing.first_frame, spec.channels)),
            reorder: ReorderQueue::new(spare.collect()),
            delivery: Mutex::new(Delivery { sink, meters: pass.meters.of_outputs(spec), totals }),
        };
        let work = || {
            let guard = StopOthers(&pipeline);
            match pipeline.work(|index| share.reach((index + 1) as f64 / segments as f64)) {
                Ok(()) => std::mem::forget(guard),
                Err(error) if error.is::<Stopped>() => {}
                Err(error) => return Err(error),
            }
            Ok(())
        };
        let threads = segments.min(pass.threads as u64) as usize;
        on_threads(threads, work).into_iter().collect::<Result<()>>()?;
        let feed = pipeline.feed.into_inner().map_err(|_| Stopped)?;
        let Delivery { sink, meters, totals } =
            pipeline.delivery.into_inner().map_err(|_| Stopped)?;
        sink.flush()?;
        let [inputs, outputs] =
            [feed.meters, meters].map(|meters| meters.map(TrackMeters::finish).unwrap_or_default());
        Ok(PassTotals { inputs, outputs, ..totals })
    }

    fn work(&self, finished: impl Fn(u64)) -> Result<()> {
        let Self { pass, segment_frames, ref filter, .. } = *self;
        let channels = filter.as_ref().map(|(engine, _)| engine.input_channels());
        let mut input =
            Planar::zeroed(channels.unwrap_or(self.programme.spec.channels), segment_frames);
        let mut segment = Segment::default();
        let mut worker = filter.as_ref().map(|(engine, carried)| engine.worker(carried));
        let mut resampling = self.resampling.as_ref().map(|it| (it, it.buffers(segment_frames)));
        loop {
            pass.album.renderer.outputs.interrupt.check()?;
            let read = |feed: &mut Feed<'_>| feed.next(segment_frames, &mut segment);
            if !pass.album.tasks.with_lock(&self.feed, read)?? {
                return Ok(());
            }
            for part in &mut segment.inputs {
                let bytes = &segment.bytes[part.bytes.clone()];
                part.non_finite = decode_at(part.encoding, bytes, &mut input, part.frames.start);
            }
            let silent = segment.inputs.last().map_or(0, |part| part.frames.end)..segment.frames;
            input.rows_mut().for_each(|row| row[silent.clone()].fill(T::ZERO));
            let filtered = match &mut worker {
                Some(worker) => worker.filter(segment.index, &input, segment.frames)?,
                None => &input,
            };
            let (output, first) = match &mut resampling {
                Some((resampling, buffers)) => (resampling.run(&segment, filtered, buffers)?, 0),
                None => (filtered, self.timing.first_frame.saturating_sub(segment.start) as usize),
            };
            self.encode(&mut segment, output, first);
            segment = self.reorder.post(segment.index, segment, |segment| {
                finished(segment.index);
                self.deliver(&mut *self.delivery.lock().map_err(|_| Stopped)?, segment)
            })?;
            pass.album.tasks.catch_up();
        }
    }

    fn frame_bytes(&self, track: usize) -> usize {
        self.programme.spec.channels * self.encoders[track].format.bytes()
    }

    /// Encodes the segment's output, which starts at frame `first` of `output`, into its bytes.
    fn encode(&self, segment: &mut Segment, output: &Planar<T>, mut first: usize) {
        let Segment { tracks, bytes, peaks, .. } = segment;
        *peaks = Peaks::default();
        let mut filled = 0;
        for (track, frames) in &*tracks {
            let count = (frames.end - frames.start) as usize;
            let end = filled + count * self.frame_bytes(*track);
            bytes.resize(bytes.len().max(end), 0);
            // The dither runs on across the joins.
            let encoder = self.encoders[*track];
            let rows = first..first + count;
            peaks.merge(encoder.encode(output, rows, frames.start, &mut bytes[filled..end]));
            (filled, first) = (end, first + count);
        }
    }

    fn deliver(&self, delivery: &mut Delivery<'_>, segment: &Segment) -> Result<()> {
        let mut bytes = &segment.bytes[..];
        delivery.totals.peaks.merge(segment.peaks);
        for part in &segment.inputs {
            delivery.totals.non_finite_inputs[part.track] += part.non_finite;
        }
        let clips = delivery.totals.clips(self.programme);
        for (track, frames) in &segment.tracks {
            ensure!(
                delivery.totals.peaks.peak.is_finite(),
                "{}: the result is too large for floating point; lower --gain, check the IR, or use --format f64",
                self.programme.tracks[*track].name
            );
            let count = frames.end - frames.start;
            let samples;
            (samples, bytes) = bytes.split_at(count as usize * self.frame_bytes(*track));
            delivery.totals.seconds += count as f64 / f64::from(self.programme.spec.rate_hz);
            if let Some(meters) = &mut delivery.meters {
                meters.add(*track, self.encoders[*track].format.into(), samples);
            }
            match self.pass.kind {
                PassKind::WriteUntilClip if clips => return Err(Stopped.into()),
                PassKind::Attempt if clips => {}
                PassKind::Measure => {}
                _ => delivery.sink.write(self.programme.first_track + track, samples)?,
            }
        }
        Ok(())
    }
}
