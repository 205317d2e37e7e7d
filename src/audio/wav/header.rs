//! Finding the samples, and deciding how many of them there really are.

use super::chunks::{Chunk, Walker, is_id};
use super::format_chunk::{self, EXTENSIBLE_BYTES};
use super::leftover::{self, COMPARED_FRAMES, MAX_PADDING_BYTES};
use crate::audio::info::Unsupported;
use crate::audio::{Encoding, Flaw, Info, Length, Source};
use anyhow::{Context, Result, ensure};
use std::io;

/// The signatures of tags and chunks that are known to follow the samples.
const TAGS: [&[u8]; 7] = [b"ID3", b"id3 ", b"TAG", b"APETAGEX", b"LIST", b"JUNK", b"fmt "];

pub struct WavLayout {
    pub info: Info,
    pub is_b_format: bool,
    pub data_offset: u64,
    /// The real size of the samples. `None` to read to the end of a pipe.
    pub data_bytes: Option<u64>,
    /// Whether the header expects nothing after the samples.
    pub data_is_last: bool,
    pub flaw: Option<Flaw>,
}

/// Reads the header without consuming it. Returns `None` for ADPCM, which symphonia decodes.
pub fn read_header(source: &mut Source) -> Result<Option<WavLayout>> {
    let start = source.peek(0, 16)?;
    let mut walker =
        Walker::new(source)?.ok_or_else(|| Unsupported("it is a RIFF file but not WAV".into()))?;
    let (mut format, mut data) = (None, None);
    while (format.is_none() || data.is_none())
        && let Some(chunk) = walker.next()?
    {
        match &chunk.id {
            b"fmt " => {
                let bytes = chunk.bytes.min(EXTENSIBLE_BYTES as u64) as usize;
                format = Some(walker.source.peek(chunk.offset, bytes)?);
            }
            b"data" => data = Some(chunk),
            _ => {}
        }
    }
    let Walker { order, wide, riff_end, .. } = walker;
    let (format, data) = format.zip(data).context(
        "its WAV header is cut short or damaged, and leads to no audio; export it again",
    )?;
    let Some(format) = format_chunk::parse(&format, order)? else { return Ok(None) };

    ensure!(
        !wide || walker.source.peek(data.offset, 16)? != start,
        "it is W64 that was written to a pipe, with its header repeated among the samples; have it written as WAV"
    );
    let mut info = Info {
        spec: format.spec,
        encoding: format.encoding,
        natural_format: format.natural_format,
        length: Length::Unknown,
    };
    let data_is_last = riff_end <= data.offset.saturating_add(data.bytes).saturating_add(1);
    let (data_bytes, flaw) = walker.real_size(data, data_is_last, info)?;
    let is_file = walker.source.total_bytes().is_some();
    if info.encoding == Encoding::Low24In32 {
        let window = if is_file { 4 << 20 } else { 16 << 10 };
        let first_samples =
            walker.source.peek(data.offset, data_bytes.unwrap_or(window).min(window) as usize)?;
        info.encoding = format_chunk::place_24_bits(&first_samples)?;
    }
    if let Some(frames) = data_bytes.map(|bytes| bytes / info.frame_bytes() as u64) {
        info.length = if is_file { Length::Exact { frames } } else { Length::Claimed { frames } };
    }
    Ok(Some(WavLayout {
        info,
        is_b_format: format.is_b_format,
        data_offset: data.offset,
        data_bytes,
        data_is_last,
        flaw,
    }))
}

/// Whether the bytes past a pipe's stated data size are more audio, rather than a tag or padding.
pub fn audio_follows(pipe: &mut Source, before: &[u8], info: Info) -> io::Result<bool> {
    let rest = pipe.peek(0, MAX_PADDING_BYTES + 1)?;
    // A chunk's length cannot be checked in a pipe, but its highest byte is all but always zero.
    let is_tag = |bytes: &[u8]| {
        TAGS.iter().any(|tag| bytes.starts_with(tag)) || is_id(bytes) && bytes.get(7) == Some(&0)
    };
    let tagged = is_tag(&rest) || rest.strip_prefix(&[0]).is_some_and(is_tag);
    Ok(!tagged && leftover::is_audio(before, &rest, info))
}

impl Walker<'_> {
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
        info: Info,
    ) -> Result<(Option<u64>, Option<Flaw>)> {
        let frame_bytes = info.frame_bytes() as u64;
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
        let (end, compared) =
            (data.offset + data.bytes, data.bytes.min(COMPARED_FRAMES as u64 * frame_bytes));
        let before = self.source.peek(end - compared, compared as usize)?;
        let rest = self.source.peek(end, MAX_PADDING_BYTES + 1)?;
        let stale = data_is_last && leftover::is_audio(&before, &rest, info);
        // A 32-bit size wraps at 4 GiB.
        Ok(if placeholder || stale || extra >= 1 << 32 {
            (Some(present), Some(Flaw::Unfinalised))
        } else {
            (Some(data.bytes), None)
        })
    }
}

/// Whether `bytes` is a data size that tools write when they cannot know the real one. SoX rounds
/// its placeholder down to a whole frame.
fn is_placeholder(bytes: u64, frame_bytes: u64) -> bool {
    let marks = [0, 0x7fff_f000, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff];
    bytes >= 1 << 62
        || marks.iter().any(|&mark| bytes == mark || bytes == mark / frame_bytes * frame_bytes)
}
