//! The model of all tags: Vorbis comments, which allow any field name, and repeated names.

use super::names::{Id3Place, TagMapping};
use super::rating::Rating;
use crate::audio::flac::CueSheet;
use lofty::picture::Picture;
use std::borrow::Cow;
use std::collections::{BTreeSet, HashSet};
use std::hash::Hash;

/// The limit on the size of one tag, and of what is unpacked from it.
pub const MAX_TAG_BYTES: usize = 64 << 20;
/// The limit on fields, pictures and timed lyrics together. The time that lofty takes to write
/// them grows with the square of their number.
pub const MAX_FIELDS: usize = 10_000;

#[derive(Debug, thiserror::Error)]
#[error(
    "its tags are past the limit of {MAX_FIELDS} fields or {} MiB; remove some, or give --no-tags",
    MAX_TAG_BYTES >> 20
)]
pub struct PastLimit;

/// Words that mark a field as made untrue by filtering. Only a name's letters and digits count.
const STALE_WORDS: [&str; 7] =
    ["REPLAYGAIN", "R128", "MP3GAIN", "LOUDNESS", "LUFS", "DYNAMICRANGE", "TRUEPEAK"];
const STALE_KEYS: [&str; 18] = [
    "ITUNNORM",
    "SOUNDCHECK",
    "PEAK",
    "PEAKLEVEL",
    "VOLUMELEVEL",
    "TRACKPEAK",
    "ALBUMPEAK",
    "TRACKGAIN",
    "ALBUMGAIN",
    "RGPEAK",
    "RGRADIO",
    "RGAUDIOPHILE",
    "RVA",
    "RVAD",
    // These describe the old file's making, length and layout.
    "IRFILTER",
    "ITUNSMPB",
    "TLEN",
    "WAVEFORMATEXTENSIBLECHANNELMASK",
];

#[derive(Clone, Default)]
pub struct Field {
    pub name: String,
    pub text: String,
    /// What a comment or lyrics are about, or what a performer plays.
    pub description: String,
    /// The language of a comment or lyrics from ID3.
    pub language: Option<[u8; 3]>,
    /// The ID3 rating that the field came from, which holds more than `text` can.
    pub rating: Option<Rating>,
}

impl Field {
    pub fn new(name: &str, text: &str) -> Self {
        Self { name: name.replace(char::is_control, "_"), text: text.into(), ..Self::default() }
    }

    /// Reads a value of a format that puts a description after the text, as in `Ann (cello)`.
    pub fn from_value(name: &str, value: &str) -> Self {
        let parts = shows_description(name).then(|| split_description(value)).flatten();
        let (text, description) = parts.unwrap_or((value, ""));
        Self { description: description.into(), ..Self::new(name, text) }
    }

    /// The text with its description after it, for a format that has no other place for one.
    pub fn value(&self) -> String {
        if !self.description.is_empty() && shows_description(&self.name) {
            format!("{} ({})", self.text, self.description)
        } else {
            self.text.clone()
        }
    }

    /// The Vorbis name of a field that has a known name of any kind.
    pub fn usual_name(&self) -> Option<&'static str> {
        TagMapping::by_any_name(&self.name).map(|row| row.vorbis)
    }

    /// Whether filtering makes the field untrue, as it does ReplayGain.
    fn is_stale(&self) -> bool {
        // iTunes keeps its own data in comments.
        let is_of_itunes = self.description.starts_with("iTun");
        is_stale_name(if is_of_itunes { &self.description } else { &self.name })
    }
}

/// Decodes text that does not say its encoding: as UTF-8, or else as Windows-1252, the commonest
/// code page of old programs.
pub fn guess_text(bytes: &[u8]) -> Cow<'_, str> {
    str::from_utf8(bytes).map_or_else(|_| encoding_rs::WINDOWS_1252.decode(bytes).0, Cow::from)
}

pub fn is_stale_name(name: &str) -> bool {
    let bare: String =
        name.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_uppercase).collect();
    STALE_KEYS.contains(&&bare[..]) || STALE_WORDS.iter().any(|word| bare.contains(word))
}

fn shows_description(name: &str) -> bool {
    TagMapping::by_vorbis_name(name)
        .is_some_and(|row| matches!(row.id3, Id3Place::Comment | Id3Place::Musician))
}

fn split_description(value: &str) -> Option<(&str, &str)> {
    let inside = value.strip_suffix(')')?;
    let mut depth = 1;
    let opening = inside.bytes().rposition(|byte| {
        depth += i32::from(byte == b')') - i32::from(byte == b'(');
        depth == 0
    })?;
    let (text, description) = (inside[..opening].strip_suffix(' ')?, &inside[opening + 1..]);
    (!text.is_empty() && !description.is_empty() && !description.contains(char::is_control))
        .then_some((text, description))
}

/// A chunk that goes from WAV to WAV.
pub struct WavChunk {
    pub id: [u8; 4],
    pub body: Vec<u8>,
}

/// What a note calls the chunk whose body has this `start`. A list goes by its type.
pub fn chunk_name(id: &[u8; 4], start: &[u8]) -> String {
    let id = start.first_chunk().filter(|_| id == b"LIST").unwrap_or(id);
    format!("{} chunk", id.trim_ascii_end().escape_ascii())
}

#[derive(Default)]
pub struct Tags {
    pub(super) fields: Vec<Field>,
    pub(super) pictures: Vec<Picture>,
    /// The bodies of ID3's `SYLT` frames, for which no other format has a place.
    pub(super) timed_lyrics: Vec<Vec<u8>>,
    pub(super) wav_chunks: Vec<WavChunk>,
    pub(super) cue_sheet: Option<CueSheet>,
    /// What the source has that no output gets, as a note names it.
    pub(super) left_out: BTreeSet<String>,
    /// Whether the output has a tail that its loop's number of beats does not count.
    pub(super) outlasts_its_beats: bool,
    /// Whether any part of the tags could not be read.
    pub is_damaged: bool,
    pub(super) is_past_limit: bool,
    /// Whether the file has ReplayGain. Its values are not among the fields.
    pub has_replay_gain: bool,
}

impl Tags {
    pub(super) fn damaged() -> Self {
        Self { is_damaged: true, ..Self::default() }
    }

    /// Refuses tags that are too large to be carried whole.
    pub fn checked(self) -> anyhow::Result<Self> {
        let count = self.fields.len() + self.pictures.len() + self.timed_lyrics.len();
        anyhow::ensure!(!self.is_past_limit && count <= MAX_FIELDS, PastLimit);
        Ok(self)
    }

    /// Adds a field, unless filtering makes it untrue.
    pub(super) fn add(&mut self, field: Field) {
        self.has_replay_gain |= field.name.to_ascii_uppercase().starts_with("REPLAYGAIN_");
        self.is_past_limit |= self.fields.len() > MAX_FIELDS;
        if !self.is_past_limit && !field.name.is_empty() && !field.is_stale() {
            self.fields.push(field);
        }
    }

    pub(super) fn push(&mut self, key: &str, value: &str) {
        self.add(Field::new(key, value));
    }

    /// Adds a field of a format in which an empty text stands for none.
    pub(super) fn push_unless_empty(&mut self, key: &str, value: &str) {
        if !value.is_empty() {
            self.push(key, value);
        }
    }

    pub(super) fn leave_out(&mut self, what: impl Into<String>) {
        self.left_out.insert(what.into());
    }

    pub(super) fn values<'a>(&'a self, key: &'a str) -> impl Iterator<Item = &'a str> {
        let named = self.fields.iter().filter(|field| field.name.eq_ignore_ascii_case(key));
        named.map(|field| &field.text[..])
    }

    /// Merges a file's tags. Each field, and the pictures, come from the first tag that has any.
    pub(super) fn merged(all: impl IntoIterator<Item = Self>) -> Self {
        let mut has_pictures = false;
        let all = all.into_iter().map(|mut tags| {
            tags.pictures.retain(|_| !has_pictures);
            has_pictures |= !tags.pictures.is_empty();
            tags
        });
        Self::combined(all, |field| field.usual_name().unwrap_or(&field.name).to_ascii_uppercase())
    }

    /// Joins the frames or atoms of one tag, dropping values that are repeated for old players.
    pub(super) fn joined(parts: impl IntoIterator<Item = Self>) -> Self {
        Self::combined(parts, |field| {
            let rater = field.rating.as_ref().map(|rating| rating.rater.clone());
            (field.name.to_ascii_uppercase(), field.value(), rater)
        })
    }

    /// Everything in the `parts`, but for each field whose `key` an earlier part has.
    fn combined<Key: Hash + Eq>(
        parts: impl IntoIterator<Item = Self>,
        key: impl Fn(&Field) -> Key,
    ) -> Self {
        let mut all = Self::default();
        let mut keys = HashSet::new();
        for mut part in parts {
            part.fields.retain(|field| !keys.contains(&key(field)));
            keys.extend(part.fields.iter().map(&key));
            all.fields.extend(part.fields);
            all.pictures.extend(part.pictures);
            all.timed_lyrics.extend(part.timed_lyrics);
            all.wav_chunks.extend(part.wav_chunks);
            all.cue_sheet = all.cue_sheet.or(part.cue_sheet);
            all.left_out.extend(part.left_out);
            all.is_damaged |= part.is_damaged;
            all.has_replay_gain |= part.has_replay_gain;
            all.is_past_limit |= part.is_past_limit || all.fields.len() > MAX_FIELDS;
            if all.is_past_limit {
                break;
            }
        }
        all
    }

    pub fn album(&self) -> Option<&str> {
        self.values("ALBUM").map(str::trim).find(|name| !name.is_empty())
    }

    /// The album's artist, or else the track's, as players have it.
    pub fn album_artist(&self) -> Option<&str> {
        let named = |name| {
            let fields = self.fields.iter().filter(|field| field.usual_name() == Some(name));
            fields.map(|field| field.text.trim()).find(|text| !text.is_empty())
        };
        named("ALBUMARTIST").or_else(|| named("ARTIST"))
    }

    /// The bytes of every field, picture and timed lyric, for a digest that detects changes.
    pub fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        let texts = self.fields.iter().flat_map(|it| [&it.name, &it.text, &it.description]);
        let lyrics = self.timed_lyrics.iter().map(Vec::as_slice);
        texts.map(String::as_bytes).chain(self.pictures.iter().map(Picture::data)).chain(lyrics)
    }

    /// The disc number, which is 1 if missing, and the track number.
    pub fn position(&self) -> Option<(u32, u32)> {
        let number = |key| self.values(key).next()?.split('/').next()?.trim().parse().ok();
        Some((number("DISCNUMBER").unwrap_or(1), number("TRACKNUMBER")?))
    }
}
