//! Writing ID3v2.4, which is the tag that players read in MP3, AIFF and WAV.

use crate::tags::fields::{Field, Tags};
use crate::tags::names::Id3Place::{self, *};
use crate::tags::names::TagMapping;
use crate::tags::rating::Rating;
use crate::tags::synonyms::standardised;
use anyhow::Result;
use lofty::TextEncoding::UTF8;
use lofty::config::WriteOptions;
use lofty::id3::v2::{
    AttachedPictureFrame, BinaryFrame, CommentFrame, ExtendedTextFrame, Frame, FrameId, Id3v2Tag,
    TextInformationFrame, UniqueFileIdentifierFrame, UnsynchronizedTextFrame,
};
use lofty::tag::TagExt;
use std::collections::{BTreeMap, HashSet};

/// A comment's default language. Some players show no comment in any other.
const COMMENT_LANGUAGE: [u8; 3] = *b"eng";
const UNKNOWN_LANGUAGE: [u8; 3] = *b"XXX";
const STAMP_OWNER: &str = "irfilter";

#[derive(Default)]
struct Frames {
    tag: Id3v2Tag,
    /// The texts for each description of `TXXX`, or with a language of `COMM`. They are gathered
    /// first, as a second frame with the same description would replace the first.
    described: BTreeMap<(Option<[u8; 3]>, String), Vec<String>>,
}

impl Tags {
    /// An ID3 tag, with any `stamp` as its first frame. It is empty if it would hold nothing.
    pub fn id3_tag(&self, stamp: Option<&str>) -> Result<Vec<u8>> {
        let fields = standardised(self.fields.clone());
        let mut frames = Frames::default();
        // Frames are written in the order of their adding, and the stamp is looked for at the start.
        stamp.inspect(|text| frames.add_bytes("PRIV", format!("{STAMP_OWNER}\0{text}").into()));
        // Vorbis names ignore case.
        let mut places = BTreeMap::<_, Vec<&Field>>::new();
        for field in frames.add_ratings(&fields) {
            let place = TagMapping::by_vorbis_name(&field.name).map_or(SameName, |row| row.id3);
            let name = (place == SameName).then(|| field.name.to_ascii_uppercase());
            places.entry((place, name)).or_default().push(field);
        }
        let mut people = Vec::new();
        // Numbers sort before their totals.
        while let Some(((place, _), fields)) = places.pop_first() {
            if let (Text(id), [number]) = (place, &fields[..])
                && let Some([count]) = places.get(&(Total(id), None)).map(Vec::as_slice)
                && [number, count].iter().all(|field| field.text.parse::<u32>().is_ok())
            {
                frames.add_texts(id, [&format!("{}/{}", number.text, count.text)[..]]);
                places.remove(&(Total(id), None));
            } else if let Role(role) = place {
                people.extend(fields.iter().flat_map(|field| [role, &field.text]));
            } else {
                frames.add_place(place, &fields);
            }
        }
        if !people.is_empty() {
            frames.add_texts("TIPL", people);
        }
        self.timed_lyrics.iter().for_each(|body| frames.add_bytes("SYLT", body.clone()));
        let mut taken = HashSet::new();
        for mut picture in self.pictures.iter().cloned() {
            picture.set_description(Some(unique(picture.description().unwrap_or(""), &mut taken)));
            frames.add(AttachedPictureFrame::new(UTF8, picture));
        }
        frames.encoded()
    }
}

impl Frames {
    /// Writes at most one `POPM` frame for each rater, and returns the fields that are left.
    fn add_ratings<'a>(&mut self, fields: &'a [Field]) -> Vec<&'a Field> {
        let has_frames = fields.iter().any(|field| field.rating.is_some());
        let mut others = Vec::new();
        let mut raters = HashSet::new();
        for field in fields {
            let converted =
                || Rating::from_vorbis(&field.name, &field.text).filter(|_| !has_frames);
            match field.rating.clone().or_else(converted) {
                Some(Rating { rater, byte, play_count }) if raters.insert(rater.clone()) => {
                    self.add_bytes("POPM", [rater.as_bytes(), &[0, byte], &play_count].concat())
                }
                _ => others.push(field),
            }
        }
        others
    }

    /// Writes `fields` in the frame for `place`, or in `TXXX` under their name if they do not fit.
    fn add_place(&mut self, place: Id3Place<'static>, fields: &[&Field]) {
        let texts = || fields.iter().map(|field| &field.text[..]);
        let is_address =
            |text: &str| text.contains("://") && text.bytes().all(|byte| byte.is_ascii_graphic());
        match (place, fields) {
            (Text(id), _) => self.add_texts(id, texts()),
            // Only these two may be repeated.
            (Link(id @ ("WOAR" | "WCOM")), _) | (Link(id), [_]) if texts().all(is_address) => {
                texts().for_each(|address| self.add_bytes(id, address.into()))
            }
            (Identifier(owner), [field]) if field.text.len() <= 64 && field.text.is_ascii() => {
                self.add(UniqueFileIdentifierFrame::new(owner, field.text.clone().into_bytes()))
            }
            (Prefixed(prefix), _) if texts().all(|text| text.starts_with(prefix)) => {
                self.gather(None, prefix, texts().map(|text| &text[prefix.len()..]))
            }
            (Musician, _) => {
                let pairs = fields.iter().flat_map(|field| match &field.description[..] {
                    "" => ["performer", &field.text],
                    role => [role, &field.text],
                });
                self.add_texts("TMCL", pairs)
            }
            (Hidden(description), _) => self.gather(Some(COMMENT_LANGUAGE), description, texts()),
            (Comment, _) => {
                for Field { text, description, language, .. } in fields {
                    self.gather(language.or(Some(COMMENT_LANGUAGE)), description, [&text[..]]);
                }
            }
            (Lyrics, _) => {
                let mut taken = BTreeMap::new();
                for field in fields {
                    let language = field.language.unwrap_or(UNKNOWN_LANGUAGE);
                    let description =
                        unique(&field.description, taken.entry(language).or_default());
                    let text = field.text.clone();
                    self.add(UnsynchronizedTextFrame::new(UTF8, language, description, text));
                }
            }
            (User(description), _) => self.gather(None, description, texts()),
            _ => self.gather(None, &fields[0].name, texts()),
        }
    }

    fn gather<'a>(
        &mut self,
        language: Option<[u8; 3]>,
        description: &str,
        texts: impl IntoIterator<Item = &'a str>,
    ) {
        let gathered = self.described.entry((language, description.into())).or_default();
        gathered.extend(texts.into_iter().map(without_zeros));
    }

    fn add_texts<'a>(&mut self, id: &'static str, texts: impl IntoIterator<Item = &'a str>) {
        let texts: Vec<_> = texts.into_iter().map(without_zeros).collect();
        self.add(TextInformationFrame::new(FrameId::Valid(id.into()), UTF8, texts.join("\0")));
    }

    /// For a frame that lofty's own type would change, or would not repeat.
    fn add_bytes(&mut self, id: &'static str, body: Vec<u8>) {
        self.add(BinaryFrame::new(FrameId::Valid(id.into()), body));
    }

    fn add(&mut self, frame: impl Into<Frame<'static>>) {
        self.tag.insert(frame.into());
    }

    fn encoded(mut self) -> Result<Vec<u8>> {
        for ((language, description), texts) in std::mem::take(&mut self.described) {
            let texts = texts.join("\0");
            match language {
                Some(language) => self.add(CommentFrame::new(UTF8, language, description, texts)),
                None => self.add(ExtendedTextFrame::new(UTF8, description, texts)),
            }
        }
        let mut bytes = Vec::new();
        self.tag.dump_to(&mut bytes, WriteOptions::new().preferred_padding(0))?;
        Ok(bytes)
    }
}

/// A zero in a text would shift the roles and names that follow it.
fn without_zeros(text: &str) -> String {
    text.trim_end_matches('\0').replace('\0', " ")
}

/// Takes a description that is still free. ID3 allows each only once among the pictures, or the
/// lyrics in one language.
fn unique(wanted: &str, taken: &mut HashSet<String>) -> String {
    let mut description = wanted.to_owned();
    while !taken.insert(description.clone()) {
        description = format!("{description} {}", taken.len() + 1).trim_start().into();
    }
    description
}
