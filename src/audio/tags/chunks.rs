//! Reading the tags of WAV and AIFF: an ID3 chunk, and text chunks for the fields that it lacks.

use super::fields::{MAX_TAG_BYTES, PastLimit, Tags};
use super::id3;
use super::names::TagMapping;
use crate::audio::ByteOrder::Big;
use crate::audio::{Source, apple_chunks, guess_text, wav};
use anyhow::{Result, ensure};
use std::ops::Range;

pub fn from_wav(mut source: Source) -> Result<Tags> {
    let mut all = Vec::new();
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

pub fn from_aiff(mut source: Source) -> Result<Tags> {
    let (mut all, mut texts) = (Vec::new(), Vec::new());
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
            _ => continue,
        };
        let is_cut = source.total_bytes().is_some_and(|bytes| bytes < body.end);
        texts.push(if is_cut {
            Tags::damaged()
        } else {
            plain(name, &bytes_in(&mut source, body)?)
        });
    }
    Ok(Tags::merged(all.into_iter().chain([Tags::joined(texts)])))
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
