//! Reading the iTunes tags (the `ilst` atom) of an MP4 file.

use super::fields::{Field, Tags};
use super::names::TagMapping;
use super::synonyms::standardised;
use crate::audio::ByteOrder::Big;
use crate::audio::Source;
use crate::audio::chunks::{WHOLE_FILE, in_mp4, mp4_body};
use anyhow::Result;
use lofty::config::{ParseOptions, ParsingMode};
use lofty::file::AudioFile;
use lofty::mp4::{Atom, AtomData, AtomIdent, DataType, Mp4File};
use lofty::picture::{Picture, PictureType};
use std::io::{BufReader, Seek};

/// Reads an MP4 file's tags. If some atoms are damaged, it keeps the others.
pub fn read(mut source: Source) -> Result<Tags> {
    let has_chapters = has_chapters(&mut source)?;
    let mut bytes = BufReader::new(source);
    let mut read = |mode| {
        bytes.rewind().ok()?;
        let options = ParseOptions::new().read_properties(false).parsing_mode(mode);
        let list = Mp4File::read_from(&mut bytes, options).ok()?.remove_ilst();
        Some(Tags::joined(list.into_iter().flatten().map(from_atom)))
    };
    let mut tags = read(ParsingMode::Strict).unwrap_or_else(|| Tags {
        is_damaged: true,
        ..read(ParsingMode::Relaxed).unwrap_or_default()
    });
    // MP4 does not say what a picture shows, and players take the first for the cover.
    if let Some(cover) = tags.pictures.first_mut() {
        cover.set_pic_type(PictureType::CoverFront);
    }
    if has_chapters {
        tags.leave_out("chapters");
    }
    Ok(Tags { fields: standardised(tags.fields), ..tags })
}

/// Nero keeps chapters in a list, and QuickTime in a track to which another refers.
fn has_chapters(source: &mut Source) -> Result<bool> {
    let mut is_found = !mp4_body(source, &WHOLE_FILE, "moov/udta/chpl")?.is_empty();
    for track in in_mp4(source, &WHOLE_FILE, "moov/trak")? {
        is_found |= !mp4_body(source, &track.body, "tref/chap")?.is_empty();
    }
    Ok(is_found)
}

fn from_atom(atom: Atom<'_>) -> Tags {
    let (name, row, is_free) = match atom.ident() {
        AtomIdent::Fourcc(code) => {
            let code: String = code.iter().map(|&byte| char::from(byte)).collect();
            let row = TagMapping::in_mp4(&code);
            (row.map_or(code.trim_start_matches('©'), |row| row.vorbis).to_owned(), row, false)
        }
        AtomIdent::Freeform { name, .. } => (name.to_string(), None, true),
    };
    let mut tags = Tags::default();
    for data in atom.into_data() {
        match data {
            AtomData::UTF8(text) | AtomData::UTF16(text) if is_free => {
                tags.add(Field::from_value(&name, &text))
            }
            AtomData::UTF8(text) | AtomData::UTF16(text) => tags.push(&name, &text),
            AtomData::SignedInteger(number) => tags.push(&name, &number.to_string()),
            AtomData::UnsignedInteger(number) => tags.push(&name, &number.to_string()),
            AtomData::Bool(is_set) => tags.push(&name, &u8::from(is_set).to_string()),
            AtomData::Picture(picture) if picture.mime_type().is_none() => {
                tags.pictures.push(Picture::from_reader(&mut picture.data()).unwrap_or(picture))
            }
            AtomData::Picture(picture) => tags.pictures.push(picture),
            AtomData::Unknown { code, data } => match row.filter(|_| code == DataType::Reserved) {
                Some(row) => add_untyped(&mut tags, row, &data),
                None => tags.leave_out("binary fields"),
            },
        }
    }
    tags
}

/// Adds atom data that states no type, judging the type by the field and the data's length.
fn add_untyped(tags: &mut Tags, row: &TagMapping, data: &[u8]) {
    match (row.total(), data) {
        (Some(total), &[_, _, a, b, c, d, ..]) => {
            for (row, number) in [(row, [a, b]), (total, [c, d])] {
                if number != [0, 0] {
                    tags.push(row.vorbis, &u16::from_be_bytes(number).to_string());
                }
            }
        }
        (_, [_] | [0..0x20, _] | [0, _, _, _]) => {
            tags.push(row.vorbis, &Big.unsigned(data).to_string())
        }
        _ => match str::from_utf8(data) {
            Ok(text) => tags.push(row.vorbis, text),
            Err(_) => tags.leave_out("binary fields"),
        },
    }
}
