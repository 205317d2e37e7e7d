//! How many samples a file really has, whatever its header states.
//!
//! A recorder that dies leaves frames past a header that it updated only now and then. Other
//! programs leave padding, text or a picture there, which must not be played.

use super::chunks::{Form, is_id};
use crate::audio::chunks::Chunk;
use crate::audio::{Flaw, Info, Source, decode};
use crate::simd::Planar;
use std::io;

/// The signatures of tags and chunks that are known to follow the samples.
const TAGS: [&[u8]; 7] = [b"ID3", b"id3 ", b"TAG", b"APETAGEX", b"LIST", b"JUNK", b"fmt "];
/// Padding to a disk block is never longer than this.
const MAX_PADDING_BYTES: usize = 1 << 16;
/// How many frames are compared on each side of the stated end.
pub const COMPARED_FRAMES: usize = 2048;
/// Random bytes move by two thirds of full scale from frame to frame, and sound by far less.
const NOISY_STEP: f64 = 0.25;

/// The size of the samples, which a pipe may not show, and why the header states another.
pub fn real_size(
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
        placeholder || extra >= 1 << 32 || data_is_last && is_audio(&before, &rest, info);
    Ok((Some(if is_stale { present } else { stated }), is_stale.then_some(Flaw::Unfinalised)))
}

/// Whether `bytes` is a data size that tools write when they cannot know the real one. SoX rounds
/// its placeholder down to a whole frame.
fn is_placeholder(bytes: u64, frame_bytes: u64) -> bool {
    let marks = [0, 0x7fff_f000, 0x7fff_ffff, 0x8000_0000, 0xffff_ffff];
    bytes >= 1 << 62
        || marks.iter().any(|&mark| bytes == mark || bytes == mark / frame_bytes * frame_bytes)
}

/// Whether the bytes past a pipe's stated data size are more audio, rather than a tag or padding.
pub fn audio_follows(pipe: &mut Source, before: &[u8], info: Info) -> io::Result<bool> {
    let rest = pipe.peek(0, MAX_PADDING_BYTES + 1)?;
    // A chunk's length cannot be checked in a pipe, but its highest byte is all but always zero.
    let is_tag = |bytes: &[u8]| {
        TAGS.iter().any(|tag| bytes.starts_with(tag)) || is_id(bytes) && bytes.get(7) == Some(&0)
    };
    let tagged = is_tag(&rest) || rest.strip_prefix(&[0]).is_some_and(is_tag);
    Ok(!tagged && is_audio(before, &rest, info))
}

/// Whether a tag or a whole chunk follows `data`, which shows that its size is true.
fn metadata_follows(source: &mut Source, form: Form, data: &Chunk) -> io::Result<bool> {
    let offset = form.offset_after(source, data)?;
    let next = source.peek(offset, 8)?;
    Ok(TAGS.iter().any(|tag| next.starts_with(tag))
        || form.chunk_at(source, offset)?.is_some_and(|it| is_id(&it.id) && it.is_whole_in(source)))
}

/// Whether `rest`, up to `MAX_PADDING_BYTES` + 1 past the stated end, continues the audio `before`.
fn is_audio(before: &[u8], rest: &[u8], info: Info) -> bool {
    let plausible = rest.len() > MAX_PADDING_BYTES
        || rest.len().is_multiple_of(info.frame_bytes())
            && rest.iter().any(|&byte| byte != rest[0]);
    let turns_to_noise = mean_step(before, info)
        .zip(mean_step(rest, info))
        .is_some_and(|(before, after)| after > NOISY_STEP && after > 2.0 * before);
    // Faint hiss on a small offset reads as text too, but then it did so before.
    let turns_to_text = is_text(rest) && !is_text(&before[before.len().saturating_sub(256)..]);
    plausible && !turns_to_text && !turns_to_noise
}

/// Whether `bytes` start as UTF-8 or UTF-16 text. Three different letters are required, because
/// silence in G.711 is one letter repeated.
fn is_text(bytes: &[u8]) -> bool {
    let start = &bytes[..bytes.len().min(256)];
    let text = String::from_utf8_lossy(start).replace('\0', "");
    let unreadable =
        |c: char| c == char::REPLACEMENT_CHARACTER || c.is_control() && !c.is_whitespace();
    let mut letters: Vec<_> = text.chars().filter(|c| c.is_alphanumeric()).collect();
    letters.sort_unstable();
    letters.dedup();
    start.len() >= 8
        && letters.len() >= 3
        && text.chars().filter(|&c| unreadable(c)).count() <= start.len() / 16
}

/// The mean absolute difference between successive samples. `None` for fewer than four frames.
fn mean_step(bytes: &[u8], info: Info) -> Option<f64> {
    let frames = (bytes.len() / info.frame_bytes()).min(COMPARED_FRAMES);
    let mut samples = Planar::<f64>::zeroed(info.spec.channels, frames);
    decode(info.encoding, &bytes[..frames * info.frame_bytes()], &mut samples);
    let steps = samples.rows().flat_map(|row| row.windows(2).map(|pair| (pair[1] - pair[0]).abs()));
    (frames >= 4).then(|| steps.sum::<f64>() / ((frames - 1) * info.spec.channels) as f64)
}
