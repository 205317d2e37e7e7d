//! Finding a file's tags.
//!
//! lofty reads them, but FLAC's blocks and WAV's chunks are found by our own readers, which take
//! more files, and keep what is sound in a damaged tag.

use super::fields::Tags;
use super::foreign::name_of;
use super::id3::frames;
use super::watch::watched;
use crate::audio::flac::header::{Comments, Kind, SIGNATURE, read_blocks};
use crate::audio::{Container, Source, guess_text, wav};
use anyhow::{Result, anyhow};
use lofty::config::{GlobalOptions, ParseOptions, ParsingMode, apply_global_options};
use lofty::file::AudioFile;
use lofty::iff::{aiff::AiffFile, wav::WavFile};
use lofty::picture::Picture;
use lofty::tag::{ItemKey, Tag, TagType};
use lofty::{mp4::Mp4File, mpeg::MpegFile, ogg::VorbisFile};
use std::collections::HashSet;
use std::io::{BufReader, Cursor, Read, Seek};
use std::panic::{AssertUnwindSafe, catch_unwind};

const MAX_TAG_BYTES: usize = 64 << 20;
/// After the header of a page with one segment.
const OGG_FIRST_PACKET: u64 = 28;

impl Tags {
    /// `file` is at its very start. Only a failure to read it is an error, as no damage to a tag
    /// may cost the audio.
    pub fn read(file: Source) -> Result<Self> {
        apply_global_options(GlobalOptions::new().allocation_limit(MAX_TAG_BYTES));
        let read = watched(file, |file| catch_unwind(AssertUnwindSafe(|| from_any(file).ok())));
        let read = read.map_err(|error| {
            anyhow!("its tags cannot be read: {error}; check its disk, and run the job again")
        })?;
        Ok(read.ok().flatten().unwrap_or(Self { is_damaged: true, ..Self::default() }))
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
        Some(Container::Ogg) if audio.peek(OGG_FIRST_PACKET, 7)? == b"\x01vorbis" => {
            parse(audio, |mut file: VorbisFile| file.remove_vorbis_comments().into())
        }
        Some(Container::Aiff) => parse(audio, |mut file: AiffFile| {
            merged([
                file.remove_id3v2().map(Tags::from),
                file.remove_text_chunks().map(|text| Tag::from(text).into()),
            ])
        }),
        Some(Container::Caf | Container::Ogg) | None => Tags::default(),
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

/// Whole where that loses nothing, as an older tag spreads its date over several frames.
fn from_id3(tag: &[u8]) -> Tags {
    let (whole, (frames, is_complete)) = (parse_id3(tag), frames::split(tag));
    let mut ids = HashSet::new();
    if !whole.is_damaged && frames.iter().all(|frame| !frame.is_text() || ids.insert(&frame.id)) {
        return whole;
    }
    let mut tags = Tags { is_damaged: !is_complete, ..Tags::default() };
    for frame in &frames {
        let mut own = parse_id3(&frame.tag);
        match frame.text().filter(|_| own.is_damaged) {
            Some(text) => tags.push_id3_text(&frame.id, &text),
            None => {
                tags.fields.append(&mut own.fields);
                tags.pictures.append(&mut own.pictures);
                tags.is_damaged |= own.is_damaged;
            }
        }
    }
    merged([Some(tags), Some(Tags { is_damaged: false, ..whole })])
}

/// lofty reads a tag only out of a file, so it gets a WAV file that holds nothing else.
fn parse_id3(tag: &[u8]) -> Tags {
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
            match guess_text(field).split_once('=') {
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
        let id = guess_text(id);
        let name = ItemKey::from_key(TagType::RiffInfo, &id)
            .and_then(|key| name_of(key, TagType::RiffInfo));
        listed.push(name.unwrap_or(&id), &guess_text(value));
    }
    tags.fill_from(Tags { is_damaged: !info.is_whole, ..listed });
    Ok(tags)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The fields of an ID3v2.3 tag with a title and these frames, and whether any were lost.
    fn read(frames: &[(&str, &[u8])]) -> (Vec<String>, bool) {
        let frame = |(id, body): &(&str, &[u8])| {
            [id.as_bytes(), &[0, 0, 0, body.len() as u8, 0, 0], body].concat()
        };
        let body: Vec<_> =
            frames.iter().chain(&[("TIT2", &b"\0Song"[..])]).flat_map(frame).collect();
        let tags = from_id3(&[b"ID3\x03\0\0\0\0\0", &[body.len() as u8][..], &body].concat());
        assert!(tags.values("TITLE").eq(["Song"]));
        let others = tags.fields.iter().filter(|(key, _)| key != "TITLE");
        (others.map(|(key, value)| format!("{key}={value}")).collect(), tags.is_damaged)
    }

    #[test]
    fn an_odd_id3_frame_is_read_as_it_was_meant() {
        for (id, body, expected) in [
            ("TPE1", &b"\x01B\0j\0\xf6\0"[..], &["ARTIST=Bjö"][..]),
            ("TPE1", b"\x01\xff\xfeB\0j\0\0", &["ARTIST=Bj"]),
            ("TPE1", b"\x03Bj\xf6rk", &["ARTIST=Björk"]),
            ("TYER", b"\x002003/2004", &["DATE=2003/2004"]),
            ("TRCK", b"\0A1", &["TRACKNUMBER=A1"]),
            ("TPOS", b"\x001/2", &["DISCNUMBER=1", "DISCTOTAL=2"]),
            ("POPM", b"a\0\0\0\0\0\0", &[]),
        ] {
            let (fields, is_damaged) = read(&[(id, body)]);
            assert!(fields == expected && !is_damaged, "{id}: {fields:?}");
        }
        assert_eq!(read(&[("TPE1", b"\0A"), ("TPE1", b"\0B")]).0, ["ARTIST=A", "ARTIST=B"]);
    }

    #[test]
    fn a_broken_id3_frame_costs_only_itself() {
        assert_eq!(
            read(&[("COMM", b"\0"), ("TALB", b"\0Best")]),
            (vec!["ALBUM=Best".into()], true)
        );
    }
}
