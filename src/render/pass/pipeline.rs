//! The threads of a pass. Each takes a segment all the way from reading to writing, so its samples
//! stay in that core's cache while the other threads are at other steps.

use super::feed::{Feed, Segment};
use super::meters::{Metering, TrackMeters};
use super::resampling::Resampling;
use super::sink::Sink;
use crate::audio::loudness::Loudness;
use crate::audio::{AudioReader, Encoder, Peaks, Spec, decode_at};
use crate::convolve::segments::{CarriedState, SegmentEngine};
use crate::output::Interrupt;
use crate::parallel::{ReorderQueue, Stopped, TaskQueue, on_threads};
use crate::render::engines::Kernels;
use crate::render::progress::ProgressShare;
use crate::render::timing::OutputTiming;
use crate::render::track::Track;
use crate::simd::{Planar, Sample};
use anyhow::{Result, ensure};
use std::sync::Mutex;

const UNFILTERED_SEGMENT_SAMPLES: usize = 1 << 16;

pub struct Pass<'a, T> {
    /// `None` when replaying sound that is already filtered.
    pub kernels: Option<&'a Kernels<T>>,
    pub timing: OutputTiming,
    pub tracks: &'a [Track<'a>],
    /// The index by which the sink knows the first track.
    pub first_track: usize,
    /// The output's rate, channels and speakers.
    pub spec: Spec,
    pub options: PassOptions,
    pub threads: &'a Threads<'a>,
}

pub struct PassOptions {
    /// The encoder of each track.
    pub encoders: Vec<Encoder>,
    pub on_clip: OnClip,
    /// Whether to warn of what is wrong with the inputs, which only the first pass does.
    pub reports_flaws: bool,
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
    /// How many samples of each of the segment's inputs were NaN or infinite.
    non_finite: Vec<u64>,
}

struct Shared<'a, 'b, T> {
    feed: Mutex<Feed<'a>>,
    carried: Option<CarriedState<T>>,
    resampling: Option<Resampling<'a, T>>,
    reorder: ReorderQueue<EncodedSegment>,
    delivery: Mutex<Delivery<'b>>,
}

/// Stops the other threads when dropped, so that none waits for one that failed or panicked.
struct StopOthers<'s, 'a, 'b, T>(&'s Shared<'a, 'b, T>);

impl<T> Drop for StopOthers<'_, '_, '_, T> {
    fn drop(&mut self) {
        self.0.carried.iter().for_each(CarriedState::stop);
        self.0.resampling.iter().for_each(|resampling| resampling.history.stop());
        self.0.reorder.stop();
    }
}

impl<'a, T: Sample> Pass<'a, T> {
    /// `spooled` has a reader to use in place of each track's own, or is empty.
    pub fn run(
        &self,
        spooled: Vec<AudioReader>,
        sink: &mut dyn Sink,
        share: &ProgressShare<'_>,
    ) -> Result<PassTotals> {
        let mut feed = Feed::new(self.tracks, spooled, self.timing, self.threads.tasks.clone());
        feed.reports_flaws = self.options.reports_flaws;
        feed.meters = self.options.meters.of_inputs(self.tracks[0].info.spec);
        let meters = self.options.meters.of_outputs(self.spec);
        let expected = feed.expected_frames;
        let segments =
            expected.map_or(u64::MAX, |frames| frames.div_ceil(self.segment_frames() as u64));
        let totals =
            PassTotals { non_finite_inputs: vec![0; self.tracks.len()], ..PassTotals::default() };
        let shared = Shared {
            feed: Mutex::new(feed),
            carried: self.engine().map(SegmentEngine::start),
            resampling: self
                .kernels
                .and_then(|it| it.resampler.as_ref())
                .map(|it| Resampling::new(it, self.timing.first_frame, self.spec.channels)),
            reorder: ReorderQueue::new(
                (0..self.threads.count).map(|_| EncodedSegment::default()).collect(),
            ),
            delivery: Mutex::new(Delivery { sink, meters, totals }),
        };
        let work = || {
            let guard = StopOthers(&shared);
            match self.work(&shared, |index| share.reach((index + 1) as f64 / segments as f64)) {
                Ok(()) => std::mem::forget(guard),
                Err(error) if error.is::<Stopped>() => {}
                Err(error) => return Err(error),
            }
            Ok(())
        };
        let threads = segments.min(self.threads.count as u64) as usize;
        on_threads(threads, work).into_iter().collect::<Result<()>>()?;
        let feed = shared.feed.into_inner().map_err(|_| Stopped)?;
        let Delivery { meters, totals, .. } = shared.delivery.into_inner().map_err(|_| Stopped)?;
        let [inputs, outputs] =
            [feed.meters, meters].map(|meters| meters.map(TrackMeters::finish).unwrap_or_default());
        Ok(PassTotals { inputs, outputs, ..totals })
    }

    fn engine(&self) -> Option<&'a SegmentEngine<T>> {
        self.kernels.map(|kernels| &kernels.segments)
    }

    fn segment_frames(&self) -> usize {
        self.engine()
            .map_or(UNFILTERED_SEGMENT_SAMPLES / self.spec.channels, SegmentEngine::segment_frames)
    }

    fn frame_bytes(&self, track: usize) -> usize {
        self.spec.channels * self.options.encoders[track].format.bytes()
    }

    fn work(&self, shared: &Shared<'_, '_, T>, finished: impl Fn(u64)) -> Result<()> {
        let segment_frames = self.segment_frames();
        let channels = self.engine().map_or(self.spec.channels, SegmentEngine::input_channels);
        let mut input = Planar::zeroed(channels, segment_frames);
        let mut encoded = EncodedSegment::default();
        let mut worker = self
            .engine()
            .zip(shared.carried.as_ref())
            .map(|(engine, carried)| engine.worker(carried));
        let mut resampling = shared.resampling.as_ref().map(|it| (it, it.buffers(segment_frames)));
        loop {
            self.threads.interrupt.check()?;
            let EncodedSegment { segment, bytes, peaks, non_finite } = &mut encoded;
            let read = |feed: &mut Feed<'_>| feed.next(segment_frames, segment, bytes);
            if !self.threads.tasks.with_lock(&shared.feed, read)?? {
                return Ok(());
            }
            non_finite.clear();
            non_finite.extend(segment.inputs.iter().map(|part| {
                decode_at(part.encoding, &bytes[part.bytes.clone()], &mut input, part.frames.start)
            }));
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
            *peaks = self.encode(segment, output, first, bytes);
            encoded = shared.reorder.post(segment.index, encoded, |encoded| {
                finished(encoded.segment.index);
                self.deliver(&mut *shared.delivery.lock().map_err(|_| Stopped)?, encoded)
            })?;
            self.threads.tasks.catch_up();
        }
    }

    /// Encodes the segment's output, which starts at frame `first` of `output`, into `bytes`.
    fn encode(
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
            let encoder = self.options.encoders[*track];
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
        for (part, count) in segment.inputs.iter().zip(&encoded.non_finite) {
            delivery.totals.non_finite_inputs[part.track] += count;
        }
        let Peaks { peak, past_full_scale } = delivery.totals.peaks;
        for (track, frames) in &segment.tracks {
            ensure!(
                peak.is_finite(),
                "{}: the result is too large for floating point; lower --gain, check the IR, or use --format f64",
                self.tracks[*track].name
            );
            let count = frames.end - frames.start;
            let samples;
            (samples, bytes) = bytes.split_at(count as usize * self.frame_bytes(*track));
            delivery.totals.frames += count;
            if let Some(meters) = &mut delivery.meters {
                meters.add(*track, self.options.encoders[*track].format.into(), samples);
            }
            match self.options.on_clip {
                OnClip::Stop if past_full_scale > 0 => return Err(Stopped.into()),
                OnClip::StopWriting if past_full_scale > 0 => {}
                _ => delivery.sink.write(self.first_track + track, samples)?,
            }
        }
        Ok(())
    }
}
