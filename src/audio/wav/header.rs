//! Walking the chunks up to the samples, and deciding how many of those there really are.

use super::UNKNOWN_SIZE;
use super::format_chunk::{self, EXTENSIBLE_BYTES};
use crate::audio::decode::ByteOrder;
use crate::audio::{Encoding, Source};
use crate::audio::{Flaw, Info, Length};
use anyhow::{Context, Result, ensure};
use std::io;

pub const SIGNATURES: [&[u8; 4]; 5] = [b"RIFF", b"RIFX", b"RF64", b"BW64", b"riff"];
/// No real file has this many before its samples; a file of zeros would have no end of them.
const MAX_CHUNKS: usize = 4096;
/// What is known to follow the samples.
const TAGS: [&[u8]; 7] = [b"ID3", b"id3 ", b"TAG", b"APETAGEX", b"LIST", b"JUNK", b"fmt "];
/// More than this after the samples is no padding to a disk block.
const MAX_PADDING_BYTES: usize = 1 << 16;

pub struct Layout {
    pub info: Info,
    pub data_offset: u64,
    /// `None` to read to the end of a pipe.
    pub data_bytes: Option<u64>,
    /// Whether the header expects nothing after the samples.
    pub data_is_last: bool,
    pub flaw: Option<Flaw>,
}

#[derive(Clone, Copy)]
struct Chunk {
    id: [u8; 4],
    offset: u64,
    bytes: u64,
}

struct Walker<'a> {
    source: &'a mut Source,
    order: ByteOrder,
    /// W64 has 16-byte ids, 8-byte sizes that count the header too, and 8-byte alignment.
    wide: bool,
}

/// Consumes nothing. `None` if the samples need the other decoder.
pub fn read_header(source: &mut Source, advice: &str) -> Result<Option<Layout>> {
    let start = source.peek(0, 40)?;
    let wide = start.starts_with(b"riff");
    let order = if start.starts_with(b"RIFX") { ByteOrder::Big } else { ByteOrder::Little };
    let (form, first_chunk) = if wide { (24..28, 40) } else { (8..12, 12) };
    let is_wave = start.get(form).is_some_and(|form| form.eq_ignore_ascii_case(b"WAVE"));
    ensure!(is_wave, "it is a RIFF file but not WAV; if it has audio, {advice}");
    let mut riff_end =
        if wide { order.unsigned(&start[16..24]) } else { order.unsigned(&start[4..8]) + 8 };

    let mut walker = Walker { source, order, wide };
    let (mut format, mut data, mut long_data_bytes) = (None, None, None);
    let mut offset = first_chunk;
    for _ in 0..MAX_CHUNKS {
        let Some(mut chunk) = walker.chunk_at(offset)? else { break };
        match &chunk.id {
            b"fmt " => {
                format = Some(
                    walker
                        .source
                        .peek(chunk.offset, chunk.bytes.min(EXTENSIBLE_BYTES as u64) as usize)?,
                )
            }
            b"ds64" => {
                if let ([riff, data], _) = walker.source.peek(chunk.offset, 16)?.as_chunks() {
                    riff_end = u64::from_le_bytes(*riff).saturating_add(8);
                    long_data_bytes = Some(u64::from_le_bytes(*data));
                }
            }
            b"data" => {
                if chunk.bytes == UNKNOWN_SIZE.into() || chunk.bytes == 0 {
                    chunk.bytes = long_data_bytes.unwrap_or(chunk.bytes);
                }
                data = Some(chunk);
            }
            _ => {}
        }
        if format.is_some() && data.is_some() {
            break;
        }
        offset = walker.offset_after(chunk)?;
    }
    let (format, data) = format.zip(data).context(
        "its WAV header is cut short or damaged, and leads to no audio; export it again",
    )?;
    let Some(mut format) = format_chunk::parse(&format, order, advice)? else { return Ok(None) };

    ensure!(
        !wide || walker.source.peek(data.offset, 16)? != start[..16],
        "it is W64 that was written to a pipe, with its header repeated among the samples; have it written as WAV"
    );
    let frame_bytes = (format.spec.channels * format.encoding.bytes()) as u64;
    let data_is_last = riff_end <= data.offset.saturating_add(data.bytes).saturating_add(1);
    let (data_bytes, flaw) = walker.real_size(data, data_is_last, frame_bytes)?;
    if format.encoding == Encoding::Low24In32 {
        let window = if walker.source.total_bytes().is_some() { 4 << 20 } else { 16 << 10 };
        let first_samples =
            walker.source.peek(data.offset, data_bytes.unwrap_or(window).min(window) as usize)?;
        format.encoding = format_chunk::place_24_bits(&first_samples, advice)?;
    }
    let length = match (data_bytes.map(|bytes| bytes / frame_bytes), walker.source.total_bytes()) {
        (Some(frames), Some(_)) => Length::Exact { frames },
        (Some(frames), None) => Length::Claimed { frames },
        (None, _) => Length::Unknown,
    };
    let info = Info {
        spec: format.spec,
        encoding: format.encoding,
        natural_format: format.natural_format,
        length,
    };
    Ok(Some(Layout { info, data_offset: data.offset, data_bytes, data_is_last, flaw }))
}

/// Whether what a pipe brings after its stated samples is more of them, and no tag or padding.
pub fn audio_follows(pipe: &mut Source, frame_bytes: usize) -> io::Result<bool> {
    let rest = pipe.peek(0, MAX_PADDING_BYTES + 1)?;
    // A chunk's length cannot be checked in a pipe, but its highest byte is all but always zero.
    let is_tag = |bytes: &[u8]| {
        TAGS.iter().any(|tag| bytes.starts_with(tag)) || is_id(bytes) && bytes.get(7) == Some(&0)
    };
    let tagged = is_tag(&rest) || rest.strip_prefix(&[0]).is_some_and(is_tag);
    Ok(!tagged && is_more_audio(&rest, frame_bytes))
}

/// Tells frames from padding to a disk block. `rest` is what follows the stated samples, up to one
/// byte more than padding can take.
fn is_more_audio(rest: &[u8], frame_bytes: usize) -> bool {
    rest.len() > MAX_PADDING_BYTES
        || rest.len().is_multiple_of(frame_bytes) && rest.iter().any(|&byte| byte != 0)
}

impl Walker<'_> {
    fn chunk_at(&mut self, offset: u64) -> Result<Option<Chunk>> {
        let (size_at, header_bytes) = if self.wide { (16, 24) } else { (4, 8) };
        let header = self.source.peek(offset, header_bytes)?;
        let Some(&id) = header.first_chunk().filter(|_| header.len() == header_bytes) else {
            return Ok(None);
        };
        let size = self.order.unsigned(&header[size_at..]);
        let bytes = if self.wide { size.saturating_sub(24) } else { size };
        Ok(Some(Chunk { id, offset: offset + header_bytes as u64, bytes }))
    }

    fn offset_after(&mut self, chunk: Chunk) -> Result<u64> {
        let end = chunk.offset.saturating_add(chunk.bytes);
        if self.wide {
            return Ok(end.saturating_add(7) & !7);
        }
        // Some writers leave out the pad byte after a chunk of odd length.
        let padded = chunk.bytes % 2 == 1 && {
            let next = self.source.peek(end, 5)?;
            !is_id(&next) || matches!(next.get(1..), Some(b"fmt " | b"data"))
        };
        Ok(end.saturating_add(padded.into()))
    }

    /// Whether a tag or a whole chunk follows `data`, which shows that its size is true.
    fn metadata_follows(&mut self, data: Chunk) -> Result<bool> {
        let offset = self.offset_after(data)?;
        let next = self.source.peek(offset, 8)?;
        let total = self.source.total_bytes().unwrap_or(0);
        let fits =
            |chunk: Chunk| is_id(&chunk.id) && chunk.offset.saturating_add(chunk.bytes) <= total;
        Ok(TAGS.iter().any(|tag| next.starts_with(tag)) || self.chunk_at(offset)?.is_some_and(fits))
    }

    fn real_size(
        &mut self,
        data: Chunk,
        data_is_last: bool,
        frame_bytes: u64,
    ) -> Result<(Option<u64>, Option<Flaw>)> {
        let placeholder = is_placeholder(data.bytes, frame_bytes);
        let Some(total) = self.source.total_bytes() else {
            let endless = placeholder && !(data.bytes == 0 && self.metadata_follows(data)?);
            return Ok(((!endless).then_some(data.bytes), None));
        };
        let present = total.saturating_sub(data.offset);
        let Some(extra) = present.checked_sub(data.bytes) else {
            return Ok((
                Some(present),
                Some(if placeholder { Flaw::Unfinalised } else { Flaw::Truncated }),
            ));
        };
        if extra < frame_bytes.max(if self.wide { 8 } else { 2 }) || self.metadata_follows(data)? {
            return Ok((Some(data.bytes), None));
        }
        // A recorder that dies leaves frames past a header that it updated only now and then, and
        // a 32-bit size wraps at 4 GiB.
        let rest = self.source.peek(data.offset + data.bytes, MAX_PADDING_BYTES + 1)?;
        let stale = data_is_last && is_more_audio(&rest, frame_bytes as usize);
        Ok(if placeholder || stale || extra >= 1 << 32 {
            (Some(present), Some(Flaw::Unfinalised))
        } else {
            (Some(data.bytes), None)
        })
    }
}

fn is_id(bytes: &[u8]) -> bool {
    bytes.len() >= 4
        && bytes[..4].iter().all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}

/// The sizes that tools write when they cannot know the real one. SoX rounds its own down to a
/// whole frame.
fn is_placeholder(bytes: u64, frame_bytes: u64) -> bool {
    let marks = [0, 0x7fff_f000, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff];
    bytes >= 1 << 62
        || marks.iter().any(|&mark| bytes == mark || bytes == mark / frame_bytes * frame_bytes)
}
