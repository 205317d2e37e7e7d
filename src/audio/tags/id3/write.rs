//! To ID3v2.4, which is what players read in a WAV file.

use crate::audio::tags::fields::Tags;
use crate::audio::tags::foreign::VALUE_SEPARATOR;
use lofty::TextEncoding::UTF8;
use lofty::config::WriteOptions;
use lofty::id3::v2::{
    AttachedPictureFrame, CommentFrame, ExtendedTextFrame, Frame, FrameId, Id3v2Tag,
    TextInformationFrame, UnsynchronizedTextFrame,
};
use lofty::tag::{ItemKey, TagExt, TagType};
use std::collections::{BTreeMap, HashSet};

const UNKNOWN_LANGUAGE: [u8; 3] = *b"XXX";

/// Where ID3 keeps a field.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Slot {
    Text(&'static str),
    /// The second half of a number such as `3/12`.
    Total(&'static str),
    Comment,
    Lyrics,
    Named(String),
}

fn slot(key: &str) -> Slot {
    let known = ItemKey::from_key(TagType::VorbisComments, key);
    match (known, known.and_then(|key| key.map_key(TagType::Id3v2))) {
        (Some(ItemKey::Comment), _) => Slot::Comment,
        (Some(ItemKey::Lyrics | ItemKey::UnsyncLyrics), _) => Slot::Lyrics,
        (Some(ItemKey::TrackTotal), _) => Slot::Total("TRCK"),
        (Some(ItemKey::DiscTotal), _) => Slot::Total("TPOS"),
        // That frame holds pairs of a role and a name, and few players show it.
        (_, Some("TIPL")) => Slot::Named(key.into()),
        (_, Some(id)) if id.len() == 4 && id.starts_with('T') => Slot::Text(id),
        (_, Some(description)) if description.len() > 4 => Slot::Named(description.into()),
        _ => Slot::Named(key.into()),
    }
}

pub fn tag(tags: &Tags) -> anyhow::Result<Vec<u8>> {
    let mut slots = BTreeMap::<_, Vec<String>>::new();
    for (key, value) in &tags.fields {
        slots.entry(slot(key)).or_default().push(value.clone());
    }
    for (id, name) in [("TRCK", "TRACKTOTAL"), ("TPOS", "DISCTOTAL")] {
        let Some(totals) = slots.remove(&Slot::Total(id)) else { continue };
        match slots.get_mut(&Slot::Text(id)).map(Vec::as_mut_slice) {
            Some([number]) if number.parse::<u32>().is_ok() => {
                *number += &format!("/{}", totals[0])
            }
            _ => _ = slots.insert(Slot::Named(name.into()), totals),
        }
    }
    let mut frames = Vec::new();
    for (slot, values) in slots {
        let joined = values.join(VALUE_SEPARATOR);
        // Each frame of these kinds needs a description of its own.
        let described = values.into_iter().zip(1..).map(|(value, number)| {
            (if number == 1 { String::new() } else { number.to_string() }, value)
        });
        match slot {
            Slot::Text(id) | Slot::Total(id) => {
                frames.push(Frame::from(TextInformationFrame::new(FrameId::new(id)?, UTF8, joined)))
            }
            Slot::Named(name) => frames.push(ExtendedTextFrame::new(UTF8, name, joined).into()),
            Slot::Comment => frames.extend(described.map(|(about, text)| {
                CommentFrame::new(UTF8, UNKNOWN_LANGUAGE, about, text).into()
            })),
            Slot::Lyrics => frames.extend(described.map(|(about, text)| {
                UnsynchronizedTextFrame::new(UTF8, UNKNOWN_LANGUAGE, about, text).into()
            })),
        }
    }
    let mut descriptions = HashSet::new();
    for (mut picture, number) in tags.pictures.iter().cloned().zip(1..) {
        let description = picture.description().unwrap_or("").to_owned();
        if !descriptions.insert(description.clone()) {
            picture.set_description(Some(format!("{description} {number}").trim().into()));
        }
        frames.push(AttachedPictureFrame::new(UTF8, picture).into());
    }
    let (mut tag, mut bytes) = (Id3v2Tag::new(), Vec::new());
    frames.into_iter().for_each(|frame| _ = tag.insert(frame));
    tag.dump_to(&mut bytes, WriteOptions::new().preferred_padding(0))?;
    Ok(bytes)
}
