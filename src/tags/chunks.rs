//! Reading the tags of WAV and AIFF: an ID3 chunk, and text chunks for the fields that it lacks.
//! WAV's markers, loops and broadcast chunks are kept whole.

use super::fields::{MAX_TAG_BYTES, PastLimit, Tags, WavChunk, chunk_name, guess_text};
use super::id3;
use super::names::TagMapping;
use crate::audio::ByteOrder::Big;
use crate::audio::{STAMP_ID, Source, chunks, wav};
use anyhow::{Result, ensure};
use std::ops::Range;

/// The chunks that go from WAV to WAV, besides the `adtl` list of the markers' labels.
const CARRIED: [&[u8; 4]; 7] = [b"bext", b"iXML", b"cue ", b"plst", b"smpl", b"inst", b"acid"];
/// Chunks that need no note, as the output has its own.
const RENEWED: [&[u8; 4]; 9] =
    [b"fmt ", b"fact", b"ds64", b"data", b"FVER", b"COMM", b"CHAN", b"SSND", STAMP_ID];
/// Chunks that need no note, as they hold only padding, or the old sound's peaks and sums.
const WORTHLESS: [&[u8; 4]; 8] =
    [b"JUNK", b"JUNQ", b"PAD ", b"FLLR", b"filr", b"PEAK", b"levl", b"MD5 "];

const AIFF_TEXTS: [(&[u8; 4], &str); 4] =
    [(b"NAME", "TITLE"), (b"AUTH", "ARTIST"), (b"(c) ", "COPYRIGHT"), (b"ANNO", "COMMENT")];

pub fn from_wav(mut source: Source) -> Result<Tags> {
    let info = wav::read_info(&mut source)?;
    // Drop the software field, as the output gets irfilter's own.
    let listed = info.fields.iter().filter(|(id, _)| id != b"ISFT").map(|(id, value)| {
        let id = guess_text(id);
        plain(TagMapping::in_riff_info(&id).map_or(&id, |row| row.vorbis), value)
    });
    let mut tags = Tags::joined(listed);
    tags.is_damaged |= !info.is_whole;
    let mut id3_tags = Vec::new();
    let mut carried_bytes = 0;
    // The numbers in RIFX's chunks are big-endian, and would be misread in the output.
    let is_little_endian = source.peek(0, 4)? != b"RIFX";
    for chunk in wav::all_chunks(&mut source)? {
        let id = chunk.id;
        let start = chunk.peek(&mut source, 4)?;
        let is_list_of = |kind: &[u8]| id.eq_ignore_ascii_case(b"LIST") && start == kind;
        let is_carried = CARRIED.contains(&&id) || &id == b"LIST" && is_list_of(b"adtl");
        let is_whole = chunk.is_whole_in(&source);
        if id.eq_ignore_ascii_case(b"id3 ") {
            id3_tags.push(id3::read(&bytes_in(&mut source, chunk.body)?)?);
        } else if is_carried && !is_whole {
            tags.is_damaged = true;
        } else if is_carried && is_little_endian {
            carried_bytes += chunk.bytes();
            ensure!(carried_bytes <= MAX_TAG_BYTES as u64, PastLimit);
            tags.wav_chunks.push(WavChunk { id, body: bytes_in(&mut source, chunk.body)? });
        } else if is_whole && wav::is_id(&id) && !is_list_of(b"INFO") {
            leave_out(&mut tags, &id, &start);
        }
    }
    Ok(Tags::merged(id3_tags.into_iter().chain([tags])))
}

fn leave_out(tags: &mut Tags, id: &[u8; 4], start: &[u8]) {
    if !RENEWED.iter().chain(&WORTHLESS).any(|it| it.eq_ignore_ascii_case(id)) {
        tags.leave_out(chunk_name(id, start));
    }
}

/// CAF's tags are not read, but its markers and regions get a note.
pub fn from_caf(mut source: Source) -> Result<Tags> {
    let mut tags = Tags::default();
    for chunk in chunks::in_caf(&mut source)? {
        if matches!(&chunk.id, b"mark" | b"regn" | b"inst") {
            leave_out(&mut tags, &chunk.id, &[]);
        }
    }
    Ok(tags)
}

pub fn from_aiff(mut source: Source) -> Result<Tags> {
    let (mut id3_tags, mut texts) = (Vec::new(), Vec::new());
    let mut others = Tags::default();
    for chunk in chunks::in_aiff(&mut source)? {
        let is_whole = chunk.is_whole_in(&source);
        let body = || bytes_in(&mut source, chunk.body);
        match (&chunk.id, AIFF_TEXTS.iter().find(|(id, _)| **id == chunk.id)) {
            (_, Some((_, name))) if is_whole => texts.push(plain(name, &body()?)),
            (_, Some(_)) => texts.push(Tags::damaged()),
            (b"COMT", _) => texts.extend(aiff_comments(&body()?).unwrap_or(vec![Tags::damaged()])),
            (b"ID3 " | b"id3 ", _) => id3_tags.push(id3::read(&body()?)?),
            (id, _) => leave_out(&mut others, id, &[]),
        }
    }
    Ok(Tags::merged(id3_tags.into_iter().chain([Tags::joined(texts), others])))
}

/// Parses AIFF's `COMT` chunk, in which each comment follows a time, a marker id and a length.
fn aiff_comments(mut body: &[u8]) -> Option<Vec<Tags>> {
    let count = body.split_off(..2).map_or(0, |count| Big.unsigned(count));
    let comment = |_| {
        let bytes = Big.unsigned(&body.split_off(..8)?[6..]) as usize;
        let text = body.split_off(..bytes)?;
        body = body.get(bytes % 2..).unwrap_or_default();
        Some(plain("COMMENT", text))
    };
    (0..count).map(comment).collect()
}

fn plain(name: &str, text: &[u8]) -> Tags {
    let mut tags = Tags::default();
    tags.push_unless_empty(name, guess_text(text).trim_end_matches('\0'));
    tags
}

/// As much of `range` as the file has.
pub fn bytes_in(source: &mut Source, range: Range<u64>) -> Result<Vec<u8>> {
    let bytes = range.end.min(source.total_bytes().unwrap_or(0)).saturating_sub(range.start);
    ensure!(bytes <= MAX_TAG_BYTES as u64, PastLimit);
    Ok(source.peek(range.start, bytes as usize)?)
}
