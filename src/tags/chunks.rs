//! Reading the tags of WAV and AIFF: an ID3 chunk, and text chunks for the fields that it lacks.
//! WAV's markers, loops and broadcast chunks are kept whole.

use super::fields::{MAX_TAG_BYTES, PastLimit, Tags, WavChunk, chunk_name};
use super::id3;
use super::names::TagMapping;
use crate::audio::ByteOrder::Big;
use crate::audio::{Source, apple_chunks, guess_text, wav};
use anyhow::{Result, ensure};
use std::ops::Range;

/// The chunks that go from WAV to WAV, besides the `adtl` list of the markers' labels.
const CARRIED: [&[u8; 4]; 7] = [b"bext", b"iXML", b"cue ", b"plst", b"smpl", b"inst", b"acid"];
/// Chunks that need no note: the sound and its tags, padding, and the old sound's peaks and sums.
const UNREMARKED: [&[u8; 4]; 18] = [
    b"fmt ",
    b"fact",
    b"ds64",
    b"data",
    b"FVER",
    b"COMM",
    b"CHAN",
    b"id3 ",
    wav::STAMP_ID,
    b"JUNK",
    b"JUNQ",
    b"PAD ",
    b"FLLR",
    b"filr",
    b"PEAK",
    b"levl",
    b"MD5 ",
    b"SSND",
];

pub fn from_wav(mut source: Source) -> Result<Tags> {
    let mut all = vec![other_wav_chunks(&mut source)?];
    for body in wav::chunks_named(&mut source, b"id3 ")? {
        all.push(id3::read(&bytes_in(&mut source, body)?)?);
    }
    let info = wav::read_info(&mut source)?;
    // Drop the software field, as the output gets irfilter's own.
    let listed = info.fields.iter().filter(|(id, _)| id != b"ISFT").map(|(id, value)| {
        let id = guess_text(id);
        plain(TagMapping::in_riff_info(&id).map_or(&id, |row| row.vorbis), value)
    });
    all.push(Tags { is_damaged: !info.is_whole, ..Tags::joined(listed) });
    Ok(Tags::merged(all))
}

fn other_wav_chunks(source: &mut Source) -> Result<Tags> {
    let (mut tags, mut carried_bytes) = (Tags::default(), 0);
    // The numbers in RIFX's chunks are big-endian, and would be misread in the output.
    let is_little_endian = source.peek(0, 4)? != b"RIFX";
    for (id, body) in wav::all_chunks(source)? {
        let start = source.peek(body.start, 4)?;
        let is_list_of = |kind: &[u8]| id.eq_ignore_ascii_case(b"LIST") && start == kind;
        let is_carried = CARRIED.contains(&&id) || &id == b"LIST" && is_list_of(b"adtl");
        let is_whole = source.total_bytes().is_some_and(|bytes| body.end <= bytes);
        if is_carried && !is_whole {
            tags.is_damaged = true;
        } else if is_carried && is_little_endian {
            carried_bytes += body.end - body.start;
            ensure!(carried_bytes <= MAX_TAG_BYTES as u64, PastLimit);
            tags.wav_chunks.push(WavChunk { id, body: bytes_in(source, body)? });
        } else if is_whole && wav::is_id(&id) && !is_list_of(b"INFO") {
            leave_out(&mut tags, &id, &start);
        }
    }
    Ok(tags)
}

fn leave_out(tags: &mut Tags, id: &[u8; 4], start: &[u8]) {
    if !UNREMARKED.iter().any(|it| it.eq_ignore_ascii_case(id)) {
        tags.leave_out(chunk_name(id, start));
    }
}

/// CAF's tags are not read, but its markers and regions get a note.
pub fn from_caf(mut source: Source) -> Result<Tags> {
    let mut tags = Tags::default();
    for (id, _) in apple_chunks::in_caf(&mut source)? {
        if matches!(&id, b"mark" | b"regn" | b"inst") {
            leave_out(&mut tags, &id, &[]);
        }
    }
    Ok(tags)
}

pub fn from_aiff(mut source: Source) -> Result<Tags> {
    let (mut all, mut texts, mut others) = (Vec::new(), Vec::new(), Tags::default());
    for (id, body) in apple_chunks::in_aiff(&mut source)? {
        let name = match &id {
            b"NAME" => "TITLE",
            b"AUTH" => "ARTIST",
            b"(c) " => "COPYRIGHT",
            b"ANNO" => "COMMENT",
            b"COMT" => {
                let comments = aiff_comments(&bytes_in(&mut source, body)?);
                texts.extend(comments.unwrap_or_else(|| vec![Tags::damaged()]));
                continue;
            }
            b"ID3 " | b"id3 " => {
                all.push(id3::read(&bytes_in(&mut source, body)?)?);
                continue;
            }
            _ => {
                leave_out(&mut others, &id, &[]);
                continue;
            }
        };
        let is_cut = source.total_bytes().is_some_and(|bytes| bytes < body.end);
        texts.push(if is_cut {
            Tags::damaged()
        } else {
            plain(name, &bytes_in(&mut source, body)?)
        });
    }
    Ok(Tags::merged(all.into_iter().chain([Tags::joined(texts), others])))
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
    match guess_text(text).trim_end_matches('\0') {
        "" => {}
        text => tags.push(name, text),
    }
    tags
}

/// As much of `range` as the file has.
pub fn bytes_in(source: &mut Source, range: Range<u64>) -> Result<Vec<u8>> {
    let bytes = range.end.min(source.total_bytes().unwrap_or(0)).saturating_sub(range.start);
    ensure!(bytes <= MAX_TAG_BYTES as u64, PastLimit);
    Ok(source.peek(range.start, bytes as usize)?)
}
