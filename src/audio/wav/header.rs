//! Finding the samples, and deciding how many of them there really are.

use super::chunks::{Form, is_id};
use super::format_chunk::{self, EXTENSIBLE_BYTES};
use super::leftover::{self, COMPARED_FRAMES, MAX_PADDING_BYTES};
use crate::audio::chunks::Chunk;
use crate::audio::decoder::Unsupported;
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
    let mut form =
        Form::of(source)?.ok_or_else(|| Unsupported("it is a RIFF file but not WAV".into()))?;
    let format_and_data = |chunks: &[Chunk]| {
        let last = |id| chunks.iter().rfind(|chunk| &chunk.id == id).cloned();
        last(b"fmt ").zip(last(b"data"))
    };
    let chunks = form.chunks(source, |chunks| format_and_data(chunks).is_some())?;
    let (format, data) = format_and_data(&chunks).context(
        "its WAV header is cut short or damaged, and leads to no audio; export it again",
    )?;
    let format = format.peek(source, EXTENSIBLE_BYTES as u64)?;
    let Some(mut info) = format_chunk::parse(&format, form.order)? else { return Ok(None) };

    let data_offset = data.body.start;
    ensure!(
        !form.is_w64 || source.peek(data_offset, 16)? != source.peek(0, 16)?,
        "it is W64 that was written to a pipe, with its header repeated among the samples; have it written as WAV"
    );
    let data_is_last = form.end <= data.body.end.saturating_add(1);
    let (data_bytes, flaw) = real_size(source, form, &data, data_is_last, info)?;
    let is_file = source.total_bytes().is_some();
    if info.encoding == Encoding::Low24In32 {
        let window = if is_file { 4 << 20 } else { 16 << 10 };
        let samples =
            source.peek(data_offset, data_bytes.unwrap_or(window).min(window) as usize)?;
        info.encoding = format_chunk::place_24_bits(&samples)?;
    }
    if let Some(frames) = data_bytes.map(|bytes| bytes / info.frame_bytes() as u64) {
        info.length = if is_file { Length::Exact { frames } } else { Length::Claimed { frames } };
    }
    let is_b_format = format_chunk::is_b_format(&format);
    Ok(Some(WavLayout { info, is_b_format, data_offset, data_bytes, data_is_last, flaw }))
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

/// Whether a tag or a whole chunk follows `data`, which shows that its size is true.
fn metadata_follows(source: &mut Source, form: Form, data: &Chunk) -> io::Result<bool> {
    let offset = form.offset_after(source, data)?;
    let next = source.peek(offset, 8)?;
    Ok(TAGS.iter().any(|tag| next.starts_with(tag))
        || form.chunk_at(source, offset)?.is_some_and(|it| is_id(&it.id) && it.is_whole_in(source)))
}

/// The size of the samples, which a pipe may not show, and why the header states another.
fn real_size(
    source: &mut Source,
    form: Form,
    data: &Chunk,
    data_is_last: bool,
    info: Info,
) -> io::Result<(Option<u64>, Option<Flaw>)> {
    let stated = data.bytes();
    let frame_bytes = info.frame_bytes() as u64;
    let placeholder = is_placeholder(stated, frame_bytes);
    let Some(total) = source.total_bytes() else {
        let endless = placeholder && !(stated == 0 && metadata_follows(source, form, data)?);
        return Ok(((!endless).then_some(stated), None));
    };
    let present = total.saturating_sub(data.body.start);
    let Some(extra) = present.checked_sub(stated) else {
        let flaw = if placeholder { Flaw::Unfinalised } else { Flaw::Truncated };
        return Ok((Some(present), Some(flaw)));
    };
    let is_padding = extra < frame_bytes.max(if form.is_w64 { 8 } else { 2 });
    if is_padding || metadata_follows(source, form, data)? {
        return Ok((Some(stated), None));
    }
    let compared = stated.min(COMPARED_FRAMES as u64 * frame_bytes);
    let before = source.peek(data.body.end - compared, compared as usize)?;
    let rest = source.peek(data.body.end, MAX_PADDING_BYTES + 1)?;
    // A 32-bit size wraps at 4 GiB.
    let is_stale =
        placeholder || extra >= 1 << 32 || data_is_last && leftover::is_audio(&before, &rest, info);
    Ok((Some(if is_stale { present } else { stated }), is_stale.then_some(Flaw::Unfinalised)))
}

/// Whether `bytes` is a data size that tools write when they cannot know the real one. SoX rounds
/// its placeholder down to a whole frame.
fn is_placeholder(bytes: u64, frame_bytes: u64) -> bool {
    let marks = [0, 0x7fff_f000, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff];
    bytes >= 1 << 62
        || marks.iter().any(|&mark| bytes == mark || bytes == mark / frame_bytes * frame_bytes)
}
