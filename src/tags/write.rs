//! Encoding tags as Vorbis comments, ID3 and RIFF chunks. Each `name` argument is the output's name, for warnings.

use super::fields::{Field, Tags, WavChunk};
use super::id3;
use super::names::TagMapping;
use super::replay_gain::as_in_opus;
use super::synonyms::standardised;
use crate::audio::flac::Metadata;
use crate::audio::flac::header::MAX_BLOCK_BYTES;
use crate::audio::wav;
use data_encoding::BASE64;
use lofty::ogg::tag::VorbisComments;
use lofty::picture::{Picture, PictureInformation};
use std::collections::BTreeMap;
use std::mem;

/// Room for the vendor string and the channel mask, which share the comment block with the fields.
const RESERVED_BYTES: usize = 256;
const STAMP_OWNER: &str = "irfilter";
const MAX_LISTED_BYTES: usize = 1 << 15;

impl Tags {
    pub fn for_flac(&self, name: &str) -> Metadata {
        let mut room = MAX_BLOCK_BYTES - RESERVED_BYTES;
        // ID3 has a rating for each program, and FLAC one for them all.
        let mut is_rated =
            self.fields.iter().any(|field| is_rating(field) && field.rating.is_none());
        let wanted: Vec<_> = (self.fields.iter())
            .filter(|field| {
                field.rating.is_none() || !is_rating(field) || !mem::replace(&mut is_rated, true)
            })
            .collect();
        let fields: Vec<_> = wanted
            .iter()
            .map(|field| format!("{}={}", legal_name(&field.name), field.value()))
            .filter(|field| room.checked_sub(4 + field.len()).map(|left| room = left).is_some())
            .collect();
        let stored = |picture: &Picture| {
            picture
                .as_flac_bytes(PictureInformation::from_picture(picture).unwrap_or_default(), false)
        };
        let pictures: Vec<_> = self
            .pictures
            .iter()
            .map(stored)
            .filter(|bytes| bytes.len() <= MAX_BLOCK_BYTES)
            .collect();
        if fields.len() < wanted.len() || pictures.len() < self.pictures.len() {
            log::warn!(
                "{name}: a picture or a field is past FLAC's limit of 16 MiB, and is left out"
            );
        }
        Metadata { fields, pictures, cue_sheet: self.cue_sheet.clone() }
    }

    /// The comments of Ogg, which start with the field `first`.
    pub fn for_ogg(
        &self,
        first: Option<(String, String)>,
        is_opus: bool,
        name: &str,
    ) -> VorbisComments {
        let Metadata { fields, pictures, .. } = self.for_flac(name);
        let fields = fields.iter().filter_map(|field| field.split_once('='));
        let fields = fields.filter_map(|(name, text)| {
            if is_opus { as_in_opus(name, text) } else { Some((name.into(), text.into())) }
        });
        let pictures =
            pictures.iter().map(|block| ("METADATA_BLOCK_PICTURE".into(), BASE64.encode(block)));
        let mut comments = VorbisComments::new();
        first
            .into_iter()
            .chain(fields)
            .chain(pictures)
            .for_each(|(name, text)| comments.push(name, text));
        comments
    }

    /// An ID3 tag by itself, with any `stamp` as its first frame. It is empty if it would hold nothing.
    pub fn id3_tag(&self, stamp: Option<&str>) -> anyhow::Result<Vec<u8>> {
        let tag = id3::tag(&standardised(self.fields.clone()), &self.pictures, &self.timed_lyrics)?;
        let sized = |bytes: usize| [21, 14, 7, 0].map(|bits| (bytes >> bits & 0x7f) as u8);
        let body = stamp.map(|text| format!("{STAMP_OWNER}\0{text}"));
        let frame =
            body.map(|body| [b"PRIV", &sized(body.len())[..], &[0, 0], body.as_bytes()].concat());
        let frames =
            [&frame.unwrap_or_default(), tag.get(id3::HEADER_BYTES..).unwrap_or_default()].concat();
        Ok(if frames.is_empty() {
            frames
        } else {
            [b"ID3\x04\0\0", &sized(frames.len())[..], &frames].concat()
        })
    }

    /// Encodes the chunks that precede a WAV file's samples, where broadcast tools expect `bext`.
    pub fn before_wav_samples(&self) -> Vec<u8> {
        let encoded = |WavChunk { id, body }: &WavChunk| {
            // Some readers skip no pad byte, and would miss the samples. So the size counts it.
            let filler = if id == b"iXML" && !body.ends_with(&[0]) { b" " } else { b"\0" };
            wav::chunk(id, &[body, &filler[..body.len() % 2]].concat())
        };
        self.wav_chunks.iter().flat_map(encoded).collect()
    }

    /// Encodes the tags as the INFO and ID3 chunks that follow a WAV file's samples.
    pub fn for_wav(&self, name: &str) -> Vec<u8> {
        let fields = standardised(self.fields.clone());
        // For programs that read no ID3, the INFO list repeats the fields that it has ids for.
        let mut listed = BTreeMap::<[u8; 4], Vec<String>>::new();
        for field in &fields {
            let id = TagMapping::by_vorbis_name(&field.name).and_then(|row| row.riff_info.first());
            if let Some(&id) = id.and_then(|id| id.as_bytes().first_chunk()) {
                listed.entry(id).or_default().push(field.value());
            }
        }
        let listed = listed.into_iter().map(|(id, values)| (id, values.join("; ")));
        let mut chunks =
            wav::info_chunk(listed.filter(|(_, text)| (1..MAX_LISTED_BYTES).contains(&text.len())));
        if self.need_id3() {
            match id3::tag(&fields, &self.pictures, &self.timed_lyrics) {
                Ok(tag) => chunks.extend(wav::chunk(b"id3 ", &tag)),
                Err(error) => log::warn!("{name}: only its main tags can be written: {error:#}"),
            }
        }
        chunks
    }
}

fn is_rating(field: &Field) -> bool {
    field.name.eq_ignore_ascii_case("RATING")
}

/// Makes a legal Vorbis field name, which is ASCII from the space to `}`, without `=`. Other
/// letters are percent-encoded, so that names in another script stay distinct.
fn legal_name(name: &str) -> String {
    let mut legal = String::new();
    for byte in name.bytes() {
        match byte {
            b' '..=b'}' if byte != b'=' => legal.push(byte.into()),
            0x80.. => legal += &format!("%{byte:02X}"),
            _ => legal.push('_'),
        }
    }
    legal
}
