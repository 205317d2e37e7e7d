//! Writing ID3v2.4, which is the tag that players read in a WAV file.

use crate::audio::tags::fields::Field;
use crate::audio::tags::names::Id3Place::{self, *};
use crate::audio::tags::names::TagMapping;
use crate::audio::tags::rating::Rating;
use anyhow::{Result, ensure};
use lofty::TextEncoding;
use lofty::config::WriteOptions;
use lofty::id3::v2::AttachedPictureFrame;
use lofty::picture::Picture;
use std::collections::{BTreeMap, HashSet};

const UTF8: &[u8] = &[TextEncoding::UTF8 as u8];
/// A comment's default language. Some players show no comment in any other.
const COMMENT_LANGUAGE: [u8; 3] = *b"eng";
const UNKNOWN_LANGUAGE: [u8; 3] = *b"XXX";
const MAX_SIZE: usize = (1 << 28) - 1;

/// The bytes of the frames written so far.
#[derive(Default)]
struct Frames(Vec<u8>);

/// Builds an ID3v2.4 tag. `fields` must have their standard Vorbis names.
pub fn tag(fields: &[Field], pictures: &[Picture], timed_lyrics: &[Vec<u8>]) -> Result<Vec<u8>> {
    let mut frames = Frames::default();
    // Vorbis names ignore case.
    let mut places = BTreeMap::<_, Vec<&Field>>::new();
    for field in frames.add_ratings(fields) {
        let place = TagMapping::by_vorbis_name(&field.name).map_or(SameName, |row| row.id3);
        let name = if place == SameName { field.name.to_ascii_uppercase() } else { String::new() };
        places.entry((place, name)).or_default().push(field);
    }
    let mut people = Vec::new();
    // Numbers sort before their totals.
    while let Some(((place, _), fields)) = places.pop_first() {
        let texts = || fields.iter().map(|field| &field.text[..]);
        match place {
            Text(id) => {
                let total = (Total(id), String::new());
                if let ([number], Some([count])) =
                    (&fields[..], places.get(&total).map(Vec::as_slice))
                    && [number, count].iter().all(|field| field.text.parse::<u32>().is_ok())
                {
                    frames.add_texts(id, [&format!("{}/{}", number.text, count.text)[..]]);
                    places.remove(&total);
                } else {
                    frames.add_texts(id, texts());
                }
            }
            Role(role) => people.extend(texts().flat_map(|who| [role, who])),
            _ => frames.add_place(place, &fields),
        }
    }
    if !people.is_empty() {
        frames.add_texts("TIPL", people);
    }
    timed_lyrics.iter().for_each(|body| frames.add("SYLT", &[body]));
    let mut descriptions = Descriptions::default();
    for mut picture in pictures.iter().cloned() {
        picture.set_description(Some(descriptions.unique(picture.description().unwrap_or(""))));
        let frame = AttachedPictureFrame::new(TextEncoding::UTF8, picture);
        frames.add("APIC", &[&frame.as_bytes(WriteOptions::new())?]);
    }
    ensure!(frames.0.len() <= MAX_SIZE, "the others are past ID3's limit of 256 MiB");
    Ok([&b"ID3\x04\0\0"[..], &seven_bit_bytes(frames.0.len()), &frames.0].concat())
}

impl Frames {
    /// Writes at most one `POPM` frame for each rater, and returns the fields that are left.
    fn add_ratings<'a>(&mut self, fields: &'a [Field]) -> Vec<&'a Field> {
        let has_frames = fields.iter().any(|field| field.rating.is_some());
        let (mut others, mut raters) = (Vec::new(), HashSet::new());
        for field in fields {
            let converted =
                || Rating::from_vorbis(&field.name, &field.text).filter(|_| !has_frames);
            match field.rating.clone().or_else(converted) {
                Some(Rating { rater, byte, play_count }) if raters.insert(rater.clone()) => {
                    self.add("POPM", &[rater.as_bytes(), &[0, byte], &play_count])
                }
                _ => others.push(field),
            }
        }
        others
    }

    /// Writes `fields` in the frame for `place`, or in `TXXX` under their name if they do not fit.
    fn add_place(&mut self, place: Id3Place, fields: &[&Field]) {
        let texts = || fields.iter().map(|field| &field.text[..]);
        let is_address =
            |text: &str| text.contains("://") && text.bytes().all(|byte| byte.is_ascii_graphic());
        match (place, fields) {
            // Only these two may be repeated.
            (Link(id @ ("WOAR" | "WCOM")), _) | (Link(id), [_]) if texts().all(is_address) => {
                texts().for_each(|address| self.add(id, &[address.as_bytes()]))
            }
            (Identifier(owner), [field]) if field.text.len() <= 64 && field.text.is_ascii() => {
                self.add("UFID", &[owner.as_bytes(), &[0], field.text.as_bytes()])
            }
            (Prefixed(prefix), _) if texts().all(|text| text.starts_with(prefix)) => self
                .add_texts(
                    "TXXX",
                    [prefix].into_iter().chain(texts().map(|text| &text[prefix.len()..])),
                ),
            (Musician, _) => {
                let pairs = fields.iter().flat_map(|field| match &field.description[..] {
                    "" => ["performer", &field.text],
                    role => [role, &field.text],
                });
                self.add_texts("TMCL", pairs)
            }
            (Hidden(description), _) => {
                self.add_described("COMM", COMMENT_LANGUAGE, description, texts().collect())
            }
            (Comment, _) => {
                let mut comments = BTreeMap::<_, Vec<&str>>::new();
                for field in fields {
                    let key = (&field.description, field.language.unwrap_or(COMMENT_LANGUAGE));
                    comments.entry(key).or_default().push(&field.text);
                }
                for ((description, language), texts) in comments {
                    self.add_described("COMM", language, description, texts);
                }
            }
            (Lyrics, _) => {
                let mut languages = BTreeMap::<_, Descriptions>::new();
                for field in fields {
                    let language = field.language.unwrap_or(UNKNOWN_LANGUAGE);
                    let description =
                        languages.entry(language).or_default().unique(&field.description);
                    self.add_described("USLT", language, &description, vec![&field.text]);
                }
            }
            (User(description), _) => {
                self.add_texts("TXXX", [description].into_iter().chain(texts()))
            }
            _ => self.add_texts("TXXX", [&fields[0].name[..]].into_iter().chain(texts())),
        }
    }

    fn add_described(&mut self, id: &str, language: [u8; 3], description: &str, texts: Vec<&str>) {
        self.add(id, &[UTF8, &language, description.as_bytes(), &[0], texts.join("\0").as_bytes()]);
    }

    fn add_texts<'a>(&mut self, id: &str, texts: impl IntoIterator<Item = &'a str>) {
        // A zero in a text would shift the roles and names that follow it.
        let texts: Vec<_> =
            texts.into_iter().map(|text| text.trim_end_matches('\0').replace('\0', " ")).collect();
        self.add(id, &[UTF8, texts.join("\0").as_bytes()]);
    }

    fn add(&mut self, id: &str, parts: &[&[u8]]) {
        let body = parts.concat();
        self.0.extend([id.as_bytes(), &seven_bit_bytes(body.len()), &[0, 0], &body].concat());
    }
}

fn seven_bit_bytes(size: usize) -> [u8; 4] {
    [21, 14, 7, 0].map(|shift| (size >> shift) as u8 & 0x7f)
}

/// The descriptions that pictures, or lyrics in one language, have taken. ID3 allows each only
/// once.
#[derive(Default)]
struct Descriptions(HashSet<String>);

impl Descriptions {
    fn unique(&mut self, wanted: &str) -> String {
        let mut description = wanted.to_owned();
        while !self.0.insert(description.clone()) {
            description = format!("{description} {}", self.0.len() + 1).trim_start().into();
        }
        description
    }
}
