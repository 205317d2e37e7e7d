//! Hands out the tracks as one stream of segments, and then the silence that brings out the tail.

use super::meters::TrackMeters;
use crate::audio::{AudioReader, Encoding, Peaks};
use crate::parallel::TaskQueue;
use crate::render::timing::OutputTiming;
use crate::render::track::{Track, Unreadable, total_frames};
use anyhow::{Context, Result, ensure};
use std::ops::Range;

pub struct Feed<'a> {
    tracks: &'a [Track<'a>],
    /// Readers to use in place of the tracks' own, when a spool is replayed.
    stand_ins: std::vec::IntoIter<AudioReader>,
    reader: Option<AudioReader>,
    tasks: TaskQueue,
    pub meters: Option<TrackMeters>,
    timing: OutputTiming,
    pub expected_frames: Option<u64>,
    next_index: u64,
    input_frames: u64,
    /// Where each track that has been read ends in the output, without any tail.
    ends: Vec<u64>,
}

/// A stretch of the stream, on its way through a thread.
#[derive(Default)]
pub struct Segment {
    pub index: u64,
    /// The segment's first frame, counted from the start of the engine's stream.
    pub start: u64,
    pub frames: usize,
    pub inputs: Vec<TrackPart>,
    /// The frames of the programme's output that this segment produces.
    pub output: Range<u64>,
    /// `output`, cut at the joins between tracks, with the index of each part's track.
    pub tracks: Vec<(usize, Range<u64>)>,
    /// Holds the input's bytes, and then the encoded output.
    pub bytes: Vec<u8>,
    pub peaks: Peaks,
}

/// One track's part of a segment's input: its frames there, and its range in the byte buffer.
pub struct TrackPart {
    pub track: usize,
    pub encoding: Encoding,
    pub frames: Range<usize>,
    pub bytes: Range<usize>,
    /// How many of its samples were NaN or infinite, once they are decoded.
    pub non_finite: u64,
}

impl<'a> Feed<'a> {
    pub fn new(
        tracks: &'a [Track<'a>],
        stand_ins: Vec<AudioReader>,
        timing: OutputTiming,
        tasks: TaskQueue,
        meters: Option<TrackMeters>,
    ) -> Self {
        let input_frames = match &stand_ins[..] {
            [] => total_frames(tracks.iter().map(|track| track.info)),
            readers => total_frames(readers.iter().map(|reader| reader.info)),
        };
        Self {
            tracks,
            stand_ins: stand_ins.into_iter(),
            reader: None,
            tasks,
            meters,
            timing,
            expected_frames: input_frames
                .map(|frames| frames.saturating_add(timing.frames_past_input())),
            next_index: 0,
            input_frames: 0,
            ends: Vec::new(),
        }
    }

    /// Fills `segment`. Returns false if nothing is left.
    pub fn next(&mut self, segment_frames: usize, segment: &mut Segment) -> Result<bool> {
        segment.inputs.clear();
        let (mut filled, mut filled_bytes) = (0, 0);
        while filled < segment_frames
            && let Some(track) = self.tracks.get(self.ends.len())
        {
            let part = self.read(track, filled..segment_frames, &mut segment.bytes, filled_bytes);
            let part = part.with_context(|| Unreadable(track.job.input.clone()))?;
            (filled, filled_bytes) = (part.frames.end, part.bytes.end);
            segment.inputs.push(part);
        }
        segment.index = self.next_index;
        self.next_index += 1;
        segment.start = segment.index * segment_frames as u64;
        let left =
            (self.input_frames + self.timing.frames_past_input()).saturating_sub(segment.start);
        segment.frames = left.min(segment_frames as u64) as usize;
        self.assign(segment);
        Ok(left > 0)
    }

    fn read(
        &mut self,
        track: &Track<'_>,
        wanted: Range<usize>,
        bytes: &mut Vec<u8>,
        first_byte: usize,
    ) -> Result<TrackPart> {
        let reader = match &mut self.reader {
            Some(reader) => reader,
            None => {
                let mut reader = self.stand_ins.next().map_or_else(|| track.reader(), Ok)?;
                reader.share_work(self.tasks.clone());
                self.reader.insert(reader)
            }
        };
        let end_byte = first_byte + wanted.len() * reader.frame_bytes();
        bytes.resize(bytes.len().max(end_byte), 0);
        let frames = reader.read(&mut bytes[first_byte..end_byte])?;
        self.input_frames += frames as u64;
        let part = TrackPart {
            track: self.ends.len(),
            encoding: reader.info.encoding,
            frames: wanted.start..wanted.start + frames,
            bytes: first_byte..first_byte + frames * reader.frame_bytes(),
            non_finite: 0,
        };
        if let Some(meters) = &mut self.meters {
            meters.add(part.track, part.encoding, &bytes[part.bytes.clone()]);
        }
        if frames < wanted.len() {
            track.report_flaws(reader)?;
            let end = self.timing.output_frames(self.input_frames);
            ensure!(
                self.ends.last() != Some(&end),
                "it is shorter than one frame at the new rate; leave it out, or raise --rate"
            );
            self.ends.push(end);
            self.reader = None;
        }
        Ok(part)
    }

    /// Sets the segment's `output` and `tracks`. Output lags input, so all its joins are known.
    fn assign(&self, segment: &mut Segment) {
        let joins = &self.ends[..self.ends.len().min(self.tracks.len() - 1)];
        let [mut from, end] = [0, segment.frames as u64]
            .map(|frames| self.timing.ready_frames(segment.start + frames));
        segment.output = from..end;
        segment.tracks.clear();
        while from < end {
            let track = joins.partition_point(|&join| join <= from);
            let to = joins.get(track).map_or(end, |&join| join.min(end));
            segment.tracks.push((track, from..to));
            from = to;
        }
    }
}
