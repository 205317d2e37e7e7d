//! From the tags that lofty reads, with the fields that it has no name for.

use super::fields::Tags;
use lofty::ape::ApeTag;
use lofty::id3::v2::{Frame, Id3v2Tag};
use lofty::mp4::{AtomData, AtomIdent, Ilst};
use lofty::ogg::OggPictureStorage;
use lofty::ogg::tag::VorbisComments;
use lofty::picture::Picture;
use lofty::tag::{ItemKey, SplitTag, Tag, TagType};

/// Parts the values of one ID3 frame or APE item.
pub const VALUE_SEPARATOR: &str = "\0";

/// The Vorbis name of a field, or else the one that it has in the `own` format.
pub fn name_of(key: ItemKey, own: TagType) -> Option<&'static str> {
    // ID3 has only the second, and players look for the first.
    let key = if key == ItemKey::UnsyncLyrics { ItemKey::Lyrics } else { key };
    key.map_key(TagType::VorbisComments).or_else(|| key.map_key(own)?.rsplit(':').next())
}

impl From<Tag> for Tags {
    fn from(tag: Tag) -> Self {
        let mut tags = Self { pictures: tag.pictures().to_vec(), ..Self::default() };
        for item in tag.items() {
            let (Some(name), Some(value)) = (
                name_of(item.key(), tag.tag_type()),
                item.value().text().or(item.value().locator()),
            ) else {
                continue;
            };
            match item.key() {
                // iTunes keeps its own data in comments.
                ItemKey::Comment if item.description().starts_with("iTun") => {
                    tags.push(item.description(), value)
                }
                // lofty has it as the rater, the stars and a count of plays.
                ItemKey::Popularimeter => {
                    tags.push(name, value.rsplit('|').nth(1).unwrap_or(value))
                }
                _ => tags.push_each(name, value),
            }
        }
        tags
    }
}

impl From<Id3v2Tag> for Tags {
    fn from(mut tag: Id3v2Tag) -> Self {
        let mut numbers = Self::default();
        tag.retain(|frame| match frame {
            // lofty would take a record's side, as in A1, for the total.
            Frame::Text(text) if ["TRCK", "TPOS"].contains(&frame.id_str()) => {
                numbers.push_id3_text(frame.id_str(), &text.value);
                false
            }
            // And it would give one star to what is not rated.
            Frame::Popularimeter(rating) => rating.rating > 0,
            _ => true,
        });
        let (rest, known) = tag.split_tag();
        let mut tags = Self::from(known);
        tags.fields.append(&mut numbers.fields);
        let name = |description: &str, frame: &Frame<'_>| {
            if description.is_empty() { frame.id_str() } else { description }.to_owned()
        };
        for frame in &*rest {
            match frame {
                Frame::Text(text) => tags.push_each(frame.id_str(), &text.value),
                Frame::UserText(text) => {
                    tags.push_each(&name(&text.description, frame), &text.content)
                }
                Frame::Url(link) => tags.push(frame.id_str(), link.url()),
                Frame::UserUrl(link) => tags.push(&name(&link.description, frame), &link.content),
                Frame::KeyValue(people) => people
                    .key_value_pairs
                    .iter()
                    .for_each(|(role, who)| tags.push("PERFORMER", &format!("{who} ({role})"))),
                _ => {}
            }
        }
        tags
    }
}

impl From<Ilst> for Tags {
    fn from(tag: Ilst) -> Self {
        let (rest, known) = tag.split_tag();
        let mut tags = Self::from(known);
        for atom in &*rest {
            let own: String = match atom.ident() {
                AtomIdent::Fourcc(code) => code.iter().map(|&byte| char::from(byte)).collect(),
                AtomIdent::Freeform { name, .. } => name.to_string(),
            };
            let known = ItemKey::from_key(TagType::Mp4Ilst, &own)
                .and_then(|key| name_of(key, TagType::Mp4Ilst));
            let name = known.unwrap_or(&own).trim_start_matches('©');
            for data in atom.data() {
                match data {
                    AtomData::UTF8(text) | AtomData::UTF16(text) => tags.push(name, text),
                    AtomData::SignedInteger(number) => tags.push(name, &number.to_string()),
                    AtomData::UnsignedInteger(number) => tags.push(name, &number.to_string()),
                    _ => {}
                }
            }
        }
        tags
    }
}

impl From<ApeTag> for Tags {
    fn from(tag: ApeTag) -> Self {
        let (rest, known) = tag.split_tag();
        let mut tags = Self::from(known);
        for item in &*rest {
            item.value().text().into_iter().for_each(|text| tags.push_each(item.key(), text));
            tags.pictures.extend(
                item.value()
                    .binary()
                    .and_then(|bytes| Picture::from_ape_bytes(item.key(), bytes).ok()),
            );
        }
        tags
    }
}

impl From<VorbisComments> for Tags {
    fn from(tag: VorbisComments) -> Self {
        let pictures = tag.pictures().iter().map(|(picture, _)| picture.clone()).collect();
        let mut tags = Self { pictures, ..Self::default() };
        tag.items().for_each(|(key, value)| tags.push(key, value));
        tags
    }
}

impl Tags {
    /// The text of the ID3 frame with this `id`.
    pub(super) fn push_id3_text(&mut self, id: &str, text: &str) {
        let (number, total) = text.split_once('/').unwrap_or((text, ""));
        let known =
            ItemKey::from_key(TagType::Id3v2, id).and_then(|key| name_of(key, TagType::Id3v2));
        let fields: &[_] = match id {
            "TRCK" | "TRK" => &[("TRACKNUMBER", number), ("TRACKTOTAL", total)],
            "TPOS" | "TPA" => &[("DISCNUMBER", number), ("DISCTOTAL", total)],
            "TYER" | "TYE" => &[("DATE", text)],
            _ => &[(known.unwrap_or(id), text)],
        };
        fields.iter().for_each(|(key, value)| self.push_each(key, value.trim()));
    }

    fn push_each(&mut self, key: &str, values: &str) {
        values
            .split(VALUE_SEPARATOR)
            .filter(|value| !value.is_empty())
            .for_each(|value| self.push(key, value));
    }
}
