//! The threads of a pass. Each takes a segment all the way from reading to writing, so its samples
//! stay in that core's cache while the other threads are at other steps.

use super::feed::{Feed, Segment};
use super::meters::{Metering, TrackMeters};
use super::resampling::Resampling;
use super::sink::Sink;
use crate::audio::loudness::Loudness;
use crate::audio::{AudioReader, Encoder, Peaks, decode_at};
use crate::convolve::segments::{CarriedState, SegmentEngine};
use crate::output::Interrupt;
use crate::parallel::{ReorderQueue, Stopped, TaskQueue, lock, on_threads};
use crate::render::engines::{AnyKernels, Kernels};
use crate::render::programme::Programme;
use crate::render::progress::ProgressShare;
use crate::render::timing::OutputTiming;
use crate::simd::{Planar, Sample};
use anyhow::{Result, ensure};
use std::sync::Mutex;

const UNFILTERED_SEGMENT_SAMPLES: usize = 1 << 16;

pub struct Pass<'a> {
    pub programme: &'a Programme<'a>,
    pub threads: &'a Threads<'a>,
    /// The encoder of each of the programme's tracks.
    pub encoders: &'a [Encoder],
    pub on_clip: OnClip,
    pub meters: Metering,
}

/// The threads that work on an album.
pub struct Threads<'a> {
    pub count: usize,
    pub tasks: TaskQueue,
    pub interrupt: &'a Interrupt,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnClip {
    KeepWriting,
    /// Go on only to find the peak.
    StopWriting,
    Stop,
}

#[derive(Default)]
pub struct PassTotals {
    pub peaks: Peaks,
    pub frames: u64,
    /// How many samples of each track were NaN or infinite.
    pub non_finite_inputs: Vec<u64>,
    /// The loudness of each input, and of each output. Empty if it was not measured.
    pub inputs: Vec<Loudness>,
    pub outputs: Vec<Loudness>,
}

struct Delivery<'a> {
    sink: &'a mut dyn Sink,
    meters: Option<TrackMeters>,
    totals: PassTotals,
}

/// A segment on its way through a thread.
#[derive(Default)]
struct EncodedSegment {
    segment: Segment,
    /// Holds the input's bytes, and then the encoded output.
    bytes: Vec<u8>,
    peaks: Peaks,
}

/// What the threads of a pass share.
struct Pipeline<'a, T> {
    pass: &'a Pass<'a>,
    timing: OutputTiming,
    segment_frames: usize,
    feed: Mutex<Feed<'a>>,
    /// `None` when replaying sound that is already filtered.
    filter: Option<(&'a SegmentEngine<T>, CarriedState<T>)>,
    resampling: Option<Resampling<'a, T>>,
    reorder: ReorderQueue<EncodedSegment>,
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
    /// A pass that writes everything, once an earlier one has measured it.
    pub fn second(
        programme: &'a Programme<'a>,
        threads: &'a Threads<'a>,
        encoders: &'a [Encoder],
    ) -> Self {
        Self {
            programme,
            threads,
            encoders,
            on_clip: OnClip::KeepWriting,
            meters: Metering::Nothing,
        }
    }

    /// If there are `spooled` readers, one for each track, their sound takes the place of the
    /// filtered tracks.
    pub fn run(
        &self,
        spooled: Vec<AudioReader>,
        sink: &mut dyn Sink,
        share: &ProgressShare<'_>,
    ) -> Result<PassTotals> {
        match &self.programme.engine.kernels {
            AnyKernels::F32(kernels) => self.pipeline(kernels, spooled, sink).run(share),
            AnyKernels::F64(kernels) => self.pipeline(kernels, spooled, sink).run(share),
        }
    }

    fn pipeline<'b, T: Sample>(
        &'b self,
        kernels: &'b Kernels<T>,
        spooled: Vec<AudioReader>,
        sink: &'b mut dyn Sink,
    ) -> Pipeline<'b, T> {
        let Programme { tracks, spec, ref engine, .. } = *self.programme;
        let kernels = spooled.is_empty().then_some(kernels);
        let (timing, segment_frames) = match kernels {
            Some(kernels) => (engine.timing, kernels.segments.segment_frames()),
            None => (OutputTiming::default(), UNFILTERED_SEGMENT_SAMPLES / spec.channels),
        };
        let meters = self.meters.of_inputs(tracks[0].info.spec);
        let feed = Feed::new(tracks, spooled, timing, self.threads.tasks.clone(), meters);
        let resampler = kernels.and_then(|it| it.resampler.as_ref());
        let spare = (0..self.threads.count).map(|_| EncodedSegment::default());
        let totals = PassTotals { non_finite_inputs: vec![0; tracks.len()], ..Default::default() };
        Pipeline {
            pass: self,
            timing,
            segment_frames,
            feed: Mutex::new(feed),
            filter: kernels.map(|it| (&it.segments, it.segments.start())),
            resampling: resampler.map(|it| Resampling::new(it, timing.first_frame, spec.channels)),
            reorder: ReorderQueue::new(spare.collect()),
            delivery: Mutex::new(Delivery { sink, meters: self.meters.of_outputs(spec), totals }),
        }
    }

    fn frame_bytes(&self, track: usize) -> usize {
        self.programme.spec.channels * self.encoders[track].format.bytes()
    }

    /// Encodes the segment's output, which starts at frame `first` of `output`, into `bytes`.
    fn encode<T: Sample>(
        &self,
        segment: &Segment,
        output: &Planar<T>,
        mut first: usize,
        bytes: &mut Vec<u8>,
    ) -> Peaks {
        let mut peaks = Peaks::default();
        let mut filled = 0;
        for (track, frames) in &segment.tracks {
            let count = (frames.end - frames.start) as usize;
            let end = filled + count * self.frame_bytes(*track);
            bytes.resize(bytes.len().max(end), 0);
            // The dither runs on across the joins.
            let encoder = self.encoders[*track];
            let rows = first..first + count;
            peaks.merge(encoder.encode(output, rows, frames.start, &mut bytes[filled..end]));
            (filled, first) = (end, first + count);
        }
        peaks
    }

    fn deliver(&self, delivery: &mut Delivery<'_>, encoded: &EncodedSegment) -> Result<()> {
        let segment = &encoded.segment;
        let mut bytes = &encoded.bytes[..];
        delivery.totals.peaks.merge(encoded.peaks);
        for part in &segment.inputs {
            delivery.totals.non_finite_inputs[part.track] += part.non_finite;
        }
        let Peaks { peak, past_full_scale } = delivery.totals.peaks;
        for (track, frames) in &segment.tracks {
            ensure!(
                peak.is_finite(),
                "{}: the result is too large for floating point; lower --gain, check the IR, or use --format f64",
                self.programme.tracks[*track].name
            );
            let count = frames.end - frames.start;
            let samples;
            (samples, bytes) = bytes.split_at(count as usize * self.frame_bytes(*track));
            delivery.totals.frames += count;
            if let Some(meters) = &mut delivery.meters {
                meters.add(*track, self.encoders[*track].format.into(), samples);
            }
            match self.on_clip {
                OnClip::Stop if past_full_scale > 0 => return Err(Stopped.into()),
                OnClip::StopWriting if past_full_scale > 0 => {}
                _ => delivery.sink.write(self.programme.first_track + track, samples)?,
            }
        }
        Ok(())
    }
}

impl<T: Sample> Pipeline<'_, T> {
    fn run(self, share: &ProgressShare<'_>) -> Result<PassTotals> {
        let expected = lock(&self.feed).expected_frames;
        let segments = expected.map_or(u64::MAX, |it| it.div_ceil(self.segment_frames as u64));
        let work = || {
            let guard = StopOthers(&self);
            match self.work(|index| share.reach((index + 1) as f64 / segments as f64)) {
                Ok(()) => std::mem::forget(guard),
                Err(error) if error.is::<Stopped>() => {}
                Err(error) => return Err(error),
            }
            Ok(())
        };
        let threads = segments.min(self.pass.threads.count as u64) as usize;
        on_threads(threads, work).into_iter().collect::<Result<()>>()?;
        let feed = self.feed.into_inner().map_err(|_| Stopped)?;
        let Delivery { sink, meters, totals } = self.delivery.into_inner().map_err(|_| Stopped)?;
        sink.flush()?;
        let [inputs, outputs] =
            [feed.meters, meters].map(|meters| meters.map(TrackMeters::finish).unwrap_or_default());
        Ok(PassTotals { inputs, outputs, ..totals })
    }

    fn work(&self, finished: impl Fn(u64)) -> Result<()> {
        let Self { pass, segment_frames, ref filter, .. } = *self;
        let channels = filter.as_ref().map(|(engine, _)| engine.input_channels());
        let mut input =
            Planar::zeroed(channels.unwrap_or(pass.programme.spec.channels), segment_frames);
        let mut encoded = EncodedSegment::default();
        let mut worker = filter.as_ref().map(|(engine, carried)| engine.worker(carried));
        let mut resampling = self.resampling.as_ref().map(|it| (it, it.buffers(segment_frames)));
        loop {
            pass.threads.interrupt.check()?;
            let EncodedSegment { segment, bytes, peaks } = &mut encoded;
            let read = |feed: &mut Feed<'_>| feed.next(segment_frames, segment, bytes);
            if !pass.threads.tasks.with_lock(&self.feed, read)?? {
                return Ok(());
            }
            for part in &mut segment.inputs {
                let bytes = &bytes[part.bytes.clone()];
                part.non_finite = decode_at(part.encoding, bytes, &mut input, part.frames.start);
            }
            let silent = segment.inputs.last().map_or(0, |part| part.frames.end)..segment.frames;
            input.rows_mut().for_each(|row| row[silent.clone()].fill(T::ZERO));
            let filtered = match &mut worker {
                Some(worker) => worker.filter(segment.index, &input, segment.frames)?,
                None => &input,
            };
            let (output, first) = match &mut resampling {
                Some((resampling, buffers)) => (resampling.run(segment, filtered, buffers)?, 0),
                None => (filtered, self.timing.first_frame.saturating_sub(segment.start) as usize),
            };
            *peaks = pass.encode(segment, output, first, bytes);
            encoded = self.reorder.post(segment.index, encoded, |encoded| {
                finished(encoded.segment.index);
                pass.deliver(&mut *self.delivery.lock().map_err(|_| Stopped)?, encoded)
            })?;
            pass.threads.tasks.catch_up();
        }
    }
}
