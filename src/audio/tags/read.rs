//! Finding a file's tags.
//!
//! lofty reads them, but FLAC's blocks and WAV's chunks are found by our own readers, which take
//! more files, and keep what is sound in a damaged tag.

use super::fields::Tags;
use super::foreign::name_of;
use crate::audio::flac::header::{Comments, Kind, SIGNATURE, read_blocks};
use crate::audio::{Container, Source, wav};
use anyhow::Result;
use lofty::config::{GlobalOptions, ParseOptions, ParsingMode, apply_global_options};
use lofty::file::AudioFile;
use lofty::iff::{aiff::AiffFile, wav::WavFile};
use lofty::picture::Picture;
use lofty::tag::{ItemKey, Tag, TagType};
use lofty::{mp4::Mp4File, mpeg::MpegFile, ogg::VorbisFile};
use std::borrow::Cow;
use std::io::{BufReader, Cursor, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

const MAX_TAG_BYTES: usize = 64 << 20;

impl Tags {
    /// `file` is at its very start. Nothing here is a failure, as no tag may cost the audio.
    pub fn read(file: Source) -> Self {
        apply_global_options(GlobalOptions::new().allocation_limit(MAX_TAG_BYTES));
        let read = catch_unwind(AssertUnwindSafe(|| from_any(file).ok()));
        read.ok().flatten().unwrap_or(Self { is_damaged: true, ..Self::default() })
    }
}

fn from_any(mut whole: Source) -> Result<Tags> {
    let Some(mut audio) = whole.duplicate() else { return Ok(Tags::default()) };
    let container = Container::search(&mut audio)?;
    let leading_bytes = whole.total_bytes().unwrap_or(0) - audio.total_bytes().unwrap_or(0);
    let mut tags = match container {
        Some(Container::Mp3) => from_mpeg_end(audio),
        Some(Container::Flac) => from_flac(audio)?,
        Some(Container::Wav) => from_wav(audio)?,
        Some(Container::Mp4) => {
            parse(audio, |mut file: Mp4File| merged([file.remove_ilst().map(Tags::from)]))
        }
        Some(Container::Ogg) => {
            parse(audio, |mut file: VorbisFile| file.remove_vorbis_comments().into())
        }
        Some(Container::Aiff) => parse(audio, |mut file: AiffFile| {
            merged([
                file.remove_id3v2().map(Tags::from),
                file.remove_text_chunks().map(|text| Tag::from(text).into()),
            ])
        }),
        Some(Container::Caf) | None => Tags::default(),
    };
    if whole.peek(0, 3)? == b"ID3" {
        let leading = from_id3(&whole.peek(0, (leading_bytes as usize).min(MAX_TAG_BYTES))?);
        let is_native = container == Some(Container::Mp3);
        tags = merged(if is_native { [leading, tags] } else { [tags, leading] }.map(Some));
    }
    Ok(tags)
}

/// If the file's tags are not all sound, this takes those that are.
fn parse<File: AudioFile>(bytes: impl Read + Seek, take: fn(File) -> Tags) -> Tags {
    let mut bytes = BufReader::new(bytes);
    let mut read = |mode| {
        bytes.rewind().ok()?;
        File::read_from(&mut bytes, ParseOptions::new().read_properties(false).parsing_mode(mode))
            .ok()
            .map(take)
    };
    read(ParsingMode::Strict).unwrap_or_else(|| Tags {
        is_damaged: true,
        ..read(ParsingMode::Relaxed).unwrap_or_default()
    })
}

/// The first has the say.
fn merged<const COUNT: usize>(all: [Option<Tags>; COUNT]) -> Tags {
    let mut tags = Tags::default();
    all.into_iter().flatten().for_each(|other| tags.fill_from(other));
    tags
}

/// Not strictly, as sound ID3v1 tags fail that for an empty year.
fn from_mpeg_end(audio: Source) -> Tags {
    match MpegFile::read_from(
        &mut BufReader::new(audio),
        ParseOptions::new().read_properties(false),
    ) {
        Ok(mut file) => merged([
            file.remove_ape().map(Tags::from),
            file.remove_id3v1().map(|tag| Tag::from(tag).into()),
        ]),
        Err(_) => Tags { is_damaged: true, ..Tags::default() },
    }
}

/// lofty reads a tag only out of a file, so it gets a WAV file that holds nothing else.
fn from_id3(tag: &[u8]) -> Tags {
    let file = wav::chunk(b"RIFF", &[&b"WAVE"[..], &wav::chunk(b"id3 ", tag)].concat());
    parse(Cursor::new(file), |mut file: WavFile| merged([file.remove_id3v2().map(Tags::from)]))
}

fn from_flac(mut source: Source) -> Result<Tags> {
    let mut tags = Tags::default();
    if source.peek(0, SIGNATURE.len())? != SIGNATURE {
        return Ok(tags);
    }
    read_blocks(&mut source, &[Kind::Comments, Kind::Picture], |kind, body| {
        if kind == Kind::Picture {
            match Picture::from_flac_bytes(&body, false, ParsingMode::BestAttempt) {
                Ok((picture, _)) => tags.pictures.push(picture),
                Err(_) => tags.is_damaged = true,
            }
            return;
        }
        let comments = Comments::parse(&body);
        tags.is_damaged |= !comments.is_whole;
        for field in comments.fields {
            match text(field).split_once('=') {
                Some((key, value)) => tags.push(key, value),
                None => tags.is_damaged = true,
            }
        }
    })?;
    Ok(tags)
}

fn from_wav(mut source: Source) -> Result<Tags> {
    let (mut tags, mut listed) = (Tags::default(), Tags::default());
    for body in wav::chunks_named(&mut source, b"id3 ")? {
        tags.fill_from(from_id3(
            &source.peek(body.start, (body.end - body.start).min(MAX_TAG_BYTES as u64) as usize)?,
        ));
    }
    let info = wav::read_info(&mut source)?;
    // The software is about to be irfilter.
    for (id, value) in info.fields.iter().filter(|(id, _)| id != b"ISFT") {
        let id = text(id);
        let name = ItemKey::from_key(TagType::RiffInfo, &id)
            .and_then(|key| name_of(key, TagType::RiffInfo));
        listed.push(name.unwrap_or(&id), &text(value));
    }
    tags.fill_from(Tags { is_damaged: !info.is_whole, ..listed });
    Ok(tags)
}

/// Old taggers wrote their system's code page, which is most often this one.
fn text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0, Cow::from)
}
