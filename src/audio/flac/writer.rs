//! Writing FLAC of any length, to a file or a pipe.

use super::cue_sheet::CueSheet;
use super::encode::{BLOCK_FRAMES, BlockEncoder};
use super::header::{self, BlockKind, FlacFormat, SIGNATURE, Totals};
use crate::audio::{SOFTWARE, SampleFormat, Seeking, Spec};
use crate::parallel::{OrderedTasks, TaskQueue};
use std::io::{self, Seek, SeekFrom, Write};
use symphonia::core::checksum::Md5;
use symphonia::core::io::Monitor;

pub const MAX_CHANNELS: usize = 8;
/// The number of blocks in one encoding task.
const BATCH_BLOCKS: usize = 4;
const SEEK_SECONDS: u64 = 10;
const MAX_SEEK_POINTS: u64 = 8192;
const SEEK_POINTS_IF_LENGTH_UNKNOWN: u64 = 128;
/// Lets a tagger add to a file without writing all of it again.
const PADDING_BYTES: usize = 4096;

/// Vorbis comments as `KEY=value`, the bodies of PICTURE blocks, and any cue sheet.
#[derive(Default)]
pub struct Metadata {
    pub fields: Vec<String>,
    pub pictures: Vec<Vec<u8>>,
    pub cue_sheet: Option<CueSheet>,
}

pub struct FlacWriter<W> {
    out: W,
    format: FlacFormat,
    seeking: Seeking,
    /// Tags and padding, held until the first frames so that a job which fails early sends nothing.
    later_blocks: Option<Vec<u8>>,
    stamp: Option<String>,
    cue_sheet: Option<CueSheet>,
    expected_frames: Option<u64>,
    start: u64,
    filling: Option<BlockBatch>,
    spare: Option<BlockBatch>,
    ordered_tasks: OrderedTasks<BlockBatch>,
    md5: Md5,
    frames_given: u64,
    written: Written,
}

struct BlockBatch {
    encoder: BlockEncoder,
    samples: Vec<u8>,
    coded: Vec<u8>,
    frame_bytes: Vec<usize>,
}

/// Counts of the frames written so far, for STREAMINFO and the seek table.
struct Written {
    blocks: u64,
    bytes: u64,
    least_bytes: usize,
    most_bytes: usize,
    /// The byte offset of every `seek_blocks`th frame, from the first frame.
    seek_offsets: Vec<u64>,
    seek_blocks: u64,
    seek_points: usize,
}

impl<W: Write + Seek> FlacWriter<W> {
    /// `format` must be an integer format. `expected_frames` sizes the seek table, and ends
    /// the cue sheet in a pipe.
    pub fn new(
        out: W,
        seeking: Seeking,
        spec: Spec,
        format: SampleFormat,
        expected_frames: Option<u64>,
        mut metadata: Metadata,
        tasks: TaskQueue,
    ) -> Self {
        metadata.fields.extend(header::speaker_mask_field(spec));
        let format = FlacFormat {
            rate_hz: spec.rate_hz,
            channels: spec.channels,
            bits: 8 * format.bytes() as u32,
        };
        let seek_blocks = (SEEK_SECONDS * u64::from(spec.rate_hz)).div_ceil(BLOCK_FRAMES as u64);
        let seek_points = match expected_frames {
            _ if seeking == Seeking::Impossible => 0,
            Some(frames) => {
                frames.div_ceil(seek_blocks * BLOCK_FRAMES as u64).clamp(1, MAX_SEEK_POINTS)
            }
            None => SEEK_POINTS_IF_LENGTH_UNKNOWN,
        } as usize;
        let mut later_blocks =
            BlockKind::Comments.block(&header::comments_body(SOFTWARE, &metadata.fields));
        metadata
            .pictures
            .iter()
            .for_each(|picture| later_blocks.extend(BlockKind::Picture.block(picture)));
        later_blocks.extend(BlockKind::Padding.last_block(&[0; PADDING_BYTES]));
        Self {
            out,
            format,
            seeking,
            later_blocks: Some(later_blocks),
            stamp: None,
            cue_sheet: metadata.cue_sheet,
            expected_frames,
            start: 0,
            filling: None,
            spare: None,
            ordered_tasks: OrderedTasks::new(tasks),
            md5: Md5::default(),
            frames_given: 0,
            written: Written {
                blocks: 0,
                bytes: 0,
                least_bytes: usize::MAX,
                most_bytes: 0,
                seek_offsets: Vec::new(),
                seek_blocks,
                seek_points,
            },
        }
    }

    pub fn stamped(self, stamp: Option<String>) -> Self {
        Self { stamp, ..self }
    }

    fn block_bytes(&self) -> usize {
        BLOCK_FRAMES * self.format.channels * self.format.sample_bytes()
    }

    /// Takes whole frames of audio, interleaved and little-endian.
    pub fn write(&mut self, mut samples: &[u8]) -> io::Result<()> {
        self.md5.process_buf_bytes(samples);
        let batch_bytes =
            self.block_bytes() * if self.ordered_tasks.is_alone() { 1 } else { BATCH_BLOCKS };
        while !samples.is_empty() {
            let batch = self.filling.get_or_insert_with(|| {
                self.spare.take().unwrap_or_else(|| {
                    let (samples, coded, frame_bytes) = Default::default();
                    BlockBatch {
                        encoder: BlockEncoder::new(self.format),
                        samples,
                        coded,
                        frame_bytes,
                    }
                })
            });
            let (taken, rest) =
                samples.split_at(samples.len().min(batch_bytes - batch.samples.len()));
            batch.samples.extend_from_slice(taken);
            samples = rest;
            if batch.samples.len() == batch_bytes {
                self.hand_over();
            }
            if self.ordered_tasks.is_full() {
                self.write_oldest()?;
            }
        }
        Ok(())
    }

    fn hand_over(&mut self) {
        let Some(mut batch) = self.filling.take() else { return };
        let (first, block_bytes) = (self.frames_given / BLOCK_FRAMES as u64, self.block_bytes());
        self.frames_given += (batch.samples.len() / (block_bytes / BLOCK_FRAMES)) as u64;
        self.ordered_tasks.give(move || {
            for (block, number) in batch.samples.chunks(block_bytes).zip(first..) {
                let frame = batch.encoder.encode(number, block);
                batch.coded.extend_from_slice(frame);
                batch.frame_bytes.push(frame.len());
            }
            batch
        });
    }

    /// Writes the oldest batch once it is encoded. Returns `false` if none is pending.
    fn write_oldest(&mut self) -> io::Result<bool> {
        let Some(mut batch) = self.ordered_tasks.take() else { return Ok(false) };
        if let Some(later_blocks) = self.later_blocks.take() {
            if self.seeking == Seeking::Possible {
                self.start = self.out.stream_position()?;
            }
            self.out.write_all(&[self.first_blocks(Totals::default()), later_blocks].concat())?;
        }
        self.out.write_all(&batch.coded)?;
        batch.frame_bytes.drain(..).for_each(|bytes| self.written.add(bytes));
        batch.samples.clear();
        batch.coded.clear();
        self.spare = Some(batch);
        Ok(true)
    }

    /// The signature, STREAMINFO, seek table, stamp and cue sheet, which `finish` rewrites in place.
    fn first_blocks(&self, totals: Totals) -> Vec<u8> {
        let Written { seek_offsets, seek_blocks, seek_points, .. } = &self.written;
        let mut table = Vec::new();
        for point in 0..*seek_points {
            let frame = point as u64 * seek_blocks * BLOCK_FRAMES as u64;
            let (frame, offset, frames) = match seek_offsets.get(point) {
                Some(&offset) => {
                    (frame, offset, (self.frames_given - frame).min(BLOCK_FRAMES as u64))
                }
                // The format's mark of an unused point.
                None => (u64::MAX, 0, 0),
            };
            table.extend(
                [&frame.to_be_bytes()[..], &offset.to_be_bytes(), &(frames as u16).to_be_bytes()]
                    .concat(),
            );
        }
        let table = if table.is_empty() { table } else { BlockKind::SeekTable.block(&table) };
        let info = self.format.stream_info([BLOCK_FRAMES as u16; 2], totals);
        let stamp = self.stamp.as_ref().map(|text| header::stamp_block(text, self.written.bytes));
        let frames =
            if totals.frames > 0 { totals.frames } else { self.expected_frames.unwrap_or(0) };
        let sheet = self.cue_sheet.as_ref().map(|sheet| sheet.body(self.format, frames));
        let sheet = sheet.map(|body| BlockKind::CueSheet.block(&body));
        let info = BlockKind::StreamInfo.block(&info);
        [SIGNATURE.into(), info, table, stamp.unwrap_or_default(), sheet.unwrap_or_default()]
            .concat()
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.hand_over();
        while self.write_oldest()? {}
        if self.seeking == Seeking::Possible {
            let frame_bytes = [self.written.least_bytes, self.written.most_bytes];
            let totals = Totals { frame_bytes, frames: self.frames_given, md5: self.md5.md5() };
            let end = self.out.stream_position()?;
            self.out.seek(SeekFrom::Start(self.start))?;
            self.out.write_all(&self.first_blocks(totals))?;
            self.out.seek(SeekFrom::Start(end))?;
        }
        self.out.flush()
    }
}

impl Written {
    fn add(&mut self, frame_bytes: usize) {
        if self.seek_points > 0 && self.blocks.is_multiple_of(self.seek_blocks) {
            self.seek_offsets.push(self.bytes);
            // The stream is longer than was expected, so the points move apart.
            if self.seek_offsets.len() > self.seek_points {
                self.seek_offsets = self.seek_offsets.iter().copied().step_by(2).collect();
                self.seek_blocks *= 2;
            }
        }
        self.blocks += 1;
        self.bytes += frame_bytes as u64;
        self.least_bytes = self.least_bytes.min(frame_bytes);
        self.most_bytes = self.most_bytes.max(frame_bytes);
    }
}
