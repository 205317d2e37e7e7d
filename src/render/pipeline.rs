//! One pass over the input. Each thread takes a segment all the way from reading to writing, so
//! its samples stay in that core's cache while the other threads are at other steps.

use super::Progress;
use crate::audio::output::{Interrupt, write_error};
use crate::audio::{AudioReader, Encoder, Levels, WavWriter, decode};
use crate::convolve::{Handover, Relay, SegmentEngine, Stopped};
use crate::simd::{Planar, Sample};
use anyhow::{Context, Result};
use std::fs::File;
use std::sync::Mutex;
use std::thread;

pub struct Pass<'a, T> {
    pub engine: &'a SegmentEngine<T>,
    pub encoder: Encoder,
    pub span: Span,
    pub on_clip: OnClip,
    pub threads: usize,
    pub progress: &'a Progress,
    pub interrupt: &'a Interrupt,
    pub input_name: &'a str,
    pub output_name: &'a str,
}

/// The part of the engine's output that is written.
#[derive(Clone, Copy)]
pub struct Span {
    pub first_frame: u64,
    /// How far its end lies past that of the input.
    pub frames_past_input: u64,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum OnClip {
    KeepWriting,
    /// Go on only to find the peak.
    StopWriting,
    Stop,
}

#[derive(Clone, Copy, Default)]
pub struct Tally {
    pub levels: Levels,
    pub non_finite_inputs: u64,
}

/// Hands out the input, then the silence that brings out the tail.
struct Feed<'a> {
    reader: &'a mut AudioReader,
    next_index: u64,
    input_frames: u64,
    ended: bool,
}

struct Segment {
    index: u64,
    input_frames: usize,
    frames: usize,
}

struct Sink<'a, 'b> {
    writer: Option<&'a mut WavWriter<&'b File>>,
    tally: Tally,
}

struct Shared<'a, 'b, T> {
    feed: Mutex<Feed<'a>>,
    handover: Handover<T>,
    sink: Relay<Sink<'a, 'b>>,
}

/// A thread that leaves early, even by a panic, must not keep the others waiting for its turn.
struct StopOthers<'s, 'a, 'b, T>(&'s Shared<'a, 'b, T>);

impl<T> Drop for StopOthers<'_, '_, '_, T> {
    fn drop(&mut self) {
        self.0.handover.stop();
        self.0.sink.stop();
    }
}

impl<T: Sample> Pass<'_, T> {
    /// Without a `writer`, this only measures.
    pub fn run(
        &self,
        reader: &mut AudioReader,
        writer: Option<&mut WavWriter<&File>>,
    ) -> Result<Tally> {
        let info = reader.info;
        let expected = info
            .length
            .expected_frames()
            .map(|frames| frames.saturating_add(self.span.frames_past_input));
        self.progress.restart(expected);
        let shared = Shared {
            feed: Mutex::new(Feed { reader, next_index: 0, input_frames: 0, ended: false }),
            handover: self.engine.start(),
            sink: Relay::new(Sink { writer, tally: Tally::default() }),
        };
        let work = || {
            let guard = StopOthers(&shared);
            match self.work(&shared, info) {
                Ok(()) => std::mem::forget(guard),
                Err(error) if error.is::<Stopped>() => {}
                Err(error) => return Err(error),
            }
            Ok(())
        };
        let segments = expected
            .map_or(u64::MAX, |frames| frames.div_ceil(self.engine.segment_frames() as u64));
        thread::scope(|scope| {
            // If the system has no more threads to give, fewer do the same work.
            let spawned = (1..segments.min(self.threads as u64))
                .map_while(|_| thread::Builder::new().spawn_scoped(scope, work).ok());
            let helpers: Vec<_> = spawned.collect();
            let results = helpers.into_iter().map(|helper| {
                helper.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            [work()].into_iter().chain(results).collect::<Result<()>>()
        })?;
        Ok(shared.sink.into_state().tally)
    }

    fn work(&self, shared: &Shared<'_, '_, T>, info: crate::audio::Info) -> Result<()> {
        let segment_frames = self.engine.segment_frames();
        let input_frame_bytes = info.frame_bytes();
        let output_frame_bytes = self.engine.routes().outputs * self.encoder.format.bytes();
        // The input's bytes are used up by the time that the output's are made.
        let mut bytes = vec![0; segment_frames * input_frame_bytes.max(output_frame_bytes)];
        let mut input = Planar::zeroed(info.spec.channels, segment_frames);
        let mut worker = self.engine.worker(&shared.handover);
        loop {
            self.interrupt.check()?;
            let next = shared
                .feed
                .lock()
                .map_err(|_| Stopped)?
                .next(&mut bytes[..segment_frames * input_frame_bytes], self.span);
            let Some(Segment { index, input_frames, frames }) =
                next.with_context(|| self.input_name.to_owned())?
            else {
                return Ok(());
            };
            let non_finite =
                decode(info.encoding, &bytes[..input_frames * input_frame_bytes], &mut input);
            input.rows_mut().for_each(|row| row[input_frames..frames].fill(T::ZERO));
            let output = worker.filter(index, &input, frames)?;

            let start = index * segment_frames as u64;
            let skipped = self.span.first_frame.saturating_sub(start).min(frames as u64) as usize;
            let bytes = &mut bytes[..(frames - skipped) * output_frame_bytes];
            let levels = self.encoder.encode(
                output,
                skipped..frames,
                start.saturating_sub(self.span.first_frame),
                bytes,
            );
            shared.sink.take(index, |sink| self.deliver(sink, bytes, levels, non_finite))??;
            self.progress.advance(frames);
        }
    }

    fn deliver(
        &self,
        sink: &mut Sink<'_, '_>,
        bytes: &[u8],
        levels: Levels,
        non_finite: u64,
    ) -> Result<()> {
        sink.tally.levels.merge(levels);
        sink.tally.non_finite_inputs += non_finite;
        let outcome = self.write(sink, bytes);
        if outcome.is_err() {
            // Or a later segment could follow the gap before this thread has stopped the others.
            sink.writer = None;
        }
        outcome
    }

    fn write(&self, sink: &mut Sink<'_, '_>, bytes: &[u8]) -> Result<()> {
        let Levels { peak, past_full_scale } = sink.tally.levels;
        anyhow::ensure!(
            peak.is_finite(),
            "{}: the result is too large for floating point; lower --gain, check the IR, or use --format f64",
            self.input_name
        );
        match (self.on_clip, &mut sink.writer) {
            (OnClip::Stop, _) if past_full_scale > 0 => Err(Stopped.into()),
            (OnClip::StopWriting, _) if past_full_scale > 0 => Ok(()),
            (_, Some(writer)) => writer
                .write(bytes)
                .map_err(write_error)
                .with_context(|| self.output_name.to_owned()),
            (_, None) => Ok(()),
        }
    }
}

impl Feed<'_> {
    fn next(&mut self, bytes: &mut [u8], span: Span) -> Result<Option<Segment>> {
        let segment_frames = bytes.len() / self.reader.frame_bytes();
        let input_frames = if self.ended { 0 } else { self.reader.read(bytes)? };
        self.ended = input_frames < segment_frames;
        self.input_frames += input_frames as u64;
        let index = self.next_index;
        let left = (self.input_frames + span.frames_past_input)
            .saturating_sub(index * segment_frames as u64);
        self.next_index += 1;
        Ok((left > 0).then_some(Segment {
            index,
            input_frames,
            frames: left.min(segment_frames as u64) as usize,
        }))
    }
}
