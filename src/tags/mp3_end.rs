//! Reading the tags at the end of an MP3: APE, and ID3v1 for the fields that APE lacks.

use super::chunks::bytes_in;
use super::fields::{Field, Tags, guess_text};
use super::synonyms::standardised;
use crate::audio::ByteOrder::Little;
use crate::audio::Source;
use crate::audio::container::{APE_HEADER_BYTES, TrailingTags, ape_tag_bytes};
use anyhow::Result;
use lofty::id3::v1::GENRES;
use lofty::picture::Picture;
use std::ops::RangeInclusive;

const APE_NAME_BYTES: RangeInclusive<usize> = 1..=255;
const APE_KIND: u64 = 0b110;
const APE_BINARY: u64 = 0b010;

pub fn read(mut source: Source) -> Result<Tags> {
    let Some(found) = TrailingTags::find(&mut source)? else { return Ok(Tags::default()) };
    // A few taggers put the APE tag first.
    let leading = ape_tag_bytes(&source.peek(0, APE_HEADER_BYTES as usize)?)
        .map(|bytes| APE_HEADER_BYTES..bytes.max(APE_HEADER_BYTES));
    let items =
        found.ape_items.or(leading).map(|items| bytes_in(&mut source, items)).transpose()?;
    let ape = items.map(|items| from_ape(&items));
    Ok(Tags::merged(ape.into_iter().chain(found.id3v1.map(|tag| from_id3v1(&tag)))))
}

fn from_ape(mut items: &[u8]) -> Tags {
    let mut tags = Tags::default();
    while !tags.is_damaged && items.iter().any(|&byte| byte != 0) {
        tags.is_damaged = add_ape_item(&mut tags, &mut items).is_none();
    }
    Tags { fields: standardised(tags.fields), ..tags }
}

fn add_ape_item(tags: &mut Tags, items: &mut &[u8]) -> Option<()> {
    let (size, flags) = items.split_off(..8)?.split_at(4);
    let name = items
        .split_off(..=memchr::memchr(0, items).filter(|bytes| APE_NAME_BYTES.contains(bytes))?)?;
    let name = guess_text(&name[..name.len() - 1]);
    let value = items.split_off(..Little.unsigned(size) as usize)?;
    if Little.unsigned(flags) & APE_KIND == APE_BINARY {
        match Picture::from_ape_bytes(&name, value) {
            Ok(picture) => tags.pictures.push(picture),
            Err(_) => tags.leave_out("binary fields"),
        }
    } else {
        for value in guess_text(value).split('\0').filter(|value| !value.is_empty()) {
            tags.add(Field::from_value(&name, value));
        }
    }
    Some(())
}

fn from_id3v1(tag: &[u8; 128]) -> Tags {
    let mut tags = Tags::default();
    for (name, place) in [
        ("TITLE", 3..33),
        ("ARTIST", 33..63),
        ("ALBUM", 63..93),
        ("DATE", 93..97),
        ("COMMENT", 97..127),
    ] {
        let text = guess_text(tag[place].split(|&byte| byte == 0).next().unwrap_or_default());
        tags.push_unless_empty(name, text.trim_end());
    }
    // ID3v1.1 keeps the track number in the comment's last byte.
    if let [.., 0, number @ 1..=255, _] = tag {
        tags.push("TRACKNUMBER", &number.to_string());
    }
    if let Some(genre) = GENRES.get(usize::from(tag[127])) {
        tags.push("GENRE", genre);
    }
    tags
}
