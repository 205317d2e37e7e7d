//! Writing FLAC of any length, to a file or a pipe.

use super::cue_sheet::CueSheet;
use super::encode::{BLOCK_FRAMES, BlockEncoder};
use super::header::{self, BlockKind, FlacFormat, SIGNATURE, Totals};
use super::seek_table::SeekTable;
use crate::audio::{Length, SOFTWARE, SampleFormat, Seeking, Spec};
use crate::parallel::{OrderedTasks, TaskQueue};
use std::io::{self, Seek, SeekFrom, Write};
use symphonia::core::checksum::Md5;
use symphonia::core::io::Monitor;

pub const MAX_CHANNELS: usize = 8;
/// The number of blocks in one encoding task.
const BATCH_BLOCKS: usize = 4;
/// Lets a tagger add to a file without writing all of it again.
const PADDING_BYTES: usize = 4096;

pub struct Metadata {
    /// Vorbis comments, as `KEY=value`.
    pub fields: Vec<String>,
    /// The bodies of PICTURE blocks.
    pub pictures: Vec<Vec<u8>>,
    pub cue_sheet: Option<CueSheet>,
    pub stamp: Option<String>,
}

pub struct FlacWriter<W> {
    out: W,
    format: FlacFormat,
    metadata: Metadata,
    expected_frames: Option<u64>,
    /// `None` for a pipe.
    seek_table: Option<SeekTable>,
    /// The samples of the next batch.
    waiting: Vec<u8>,
    blocks_given: u64,
    spare: Option<BlockBatch>,
    ordered_tasks: OrderedTasks<BlockBatch>,
    md5: Md5,
    /// The header's offset, which on standard output need not be zero.
    start: u64,
    /// What has been written after the header.
    totals: Totals,
    coded_bytes: u64,
}

struct BlockBatch {
    encoder: BlockEncoder,
    samples: Vec<u8>,
    coded: Vec<u8>,
    /// Each block's frames, and its bytes once it is coded.
    sizes: Vec<(u64, usize)>,
}

impl<W: Write + Seek> FlacWriter<W> {
    /// `format` must be an integer format. `length` sizes the seek table, and ends the cue sheet
    /// in a pipe.
    pub fn new(
        out: W,
        seeking: Seeking,
        spec: Spec,
        format: SampleFormat,
        length: Length,
        mut metadata: Metadata,
        tasks: TaskQueue,
    ) -> Self {
        metadata.fields.extend(header::speaker_mask_field(spec));
        let Spec { rate_hz, channels, .. } = spec;
        let expected_frames = length.expected_frames();
        Self {
            out,
            format: FlacFormat { rate_hz, channels, bits: 8 * format.bytes() as u32 },
            metadata,
            expected_frames,
            seek_table: (seeking == Seeking::Possible)
                .then(|| SeekTable::new(rate_hz, expected_frames)),
            waiting: Vec::new(),
            blocks_given: 0,
            spare: None,
            ordered_tasks: OrderedTasks::new(tasks),
            md5: Md5::default(),
            start: 0,
            totals: Totals::default(),
            coded_bytes: 0,
        }
    }

    /// Takes whole frames of audio, interleaved and little-endian.
    pub fn write(&mut self, mut samples: &[u8]) -> io::Result<()> {
        self.md5.process_buf_bytes(samples);
        let blocks = if self.ordered_tasks.is_alone() { 1 } else { BATCH_BLOCKS };
        let batch_bytes = blocks * BLOCK_FRAMES * self.format.frame_bytes();
        while let Some(rest) = samples.split_off(..batch_bytes - self.waiting.len()) {
            self.waiting.extend_from_slice(rest);
            self.hand_over();
            if self.ordered_tasks.is_full() {
                self.write_oldest()?;
            }
        }
        self.waiting.extend_from_slice(samples);
        Ok(())
    }

    fn hand_over(&mut self) {
        let mut batch = self.spare.take().unwrap_or_else(|| {
            let encoder = BlockEncoder::new(self.format);
            BlockBatch { encoder, samples: Vec::new(), coded: Vec::new(), sizes: Vec::new() }
        });
        std::mem::swap(&mut batch.samples, &mut self.waiting);
        let frame_bytes = self.format.frame_bytes();
        let first = self.blocks_given;
        self.blocks_given += (batch.samples.len() / frame_bytes / BLOCK_FRAMES) as u64;
        self.ordered_tasks.give(move || {
            for (block, number) in batch.samples.chunks(BLOCK_FRAMES * frame_bytes).zip(first..) {
                let coded = batch.encoder.encode(number, block);
                batch.coded.extend_from_slice(coded);
                batch.sizes.push(((block.len() / frame_bytes) as u64, coded.len()));
            }
            batch
        });
    }

    /// Writes the oldest batch once it is encoded. Returns `false` if none is pending.
    fn write_oldest(&mut self) -> io::Result<bool> {
        let Some(mut batch) = self.ordered_tasks.take() else { return Ok(false) };
        // The header waits for the first frames, so that a job which fails early sends nothing.
        if self.coded_bytes == 0 {
            self.start = if self.seek_table.is_some() { self.out.stream_position()? } else { 0 };
            self.out.write_all(&[self.first_blocks(), self.later_blocks()].concat())?;
        }
        self.out.write_all(&batch.coded)?;
        for (frames, bytes) in batch.sizes.drain(..) {
            if let Some(table) = &mut self.seek_table {
                table.add(self.totals.frames, self.coded_bytes, frames);
            }
            let [least, most] = self.totals.frame_bytes;
            self.totals.frame_bytes =
                [if least == 0 { bytes } else { least.min(bytes) }, most.max(bytes)];
            self.totals.frames += frames;
            self.coded_bytes += bytes as u64;
        }
        batch.samples.clear();
        batch.coded.clear();
        self.spare = Some(batch);
        Ok(true)
    }

    /// The signature, STREAMINFO, seek table, stamp and cue sheet, which `finish` rewrites in place.
    fn first_blocks(&self) -> Vec<u8> {
        let Metadata { stamp, cue_sheet, .. } = &self.metadata;
        let frames = Some(self.totals.frames).filter(|&it| it > 0).or(self.expected_frames);
        let info = self.format.stream_info([BLOCK_FRAMES as u16; 2], self.totals);
        let mut blocks = [&SIGNATURE[..], &BlockKind::StreamInfo.block(&info)].concat();
        blocks.extend(self.seek_table.iter().flat_map(SeekTable::block));
        blocks.extend(stamp.iter().flat_map(|text| header::stamp_block(text, self.coded_bytes)));
        blocks.extend(cue_sheet.iter().flat_map(|sheet| sheet.block(self.format, frames)));
        blocks
    }

    fn later_blocks(&self) -> Vec<u8> {
        let Metadata { fields, pictures, .. } = &self.metadata;
        let mut blocks = BlockKind::Comments.block(&header::comments_body(SOFTWARE, fields));
        pictures.iter().for_each(|picture| blocks.extend(BlockKind::Picture.block(picture)));
        blocks.extend(BlockKind::Padding.last_block(&[0; PADDING_BYTES]));
        blocks
    }

    pub fn finish(mut self) -> io::Result<()> {
        self.hand_over();
        while self.write_oldest()? {}
        if self.seek_table.is_some() {
            self.totals.md5 = self.md5.md5();
            let end = self.out.stream_position()?;
            self.out.seek(SeekFrom::Start(self.start))?;
            self.out.write_all(&self.first_blocks())?;
            self.out.seek(SeekFrom::Start(end))?;
        }
        self.out.flush()
    }
}
