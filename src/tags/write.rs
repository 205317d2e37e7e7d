//! Encoding tags for FLAC, Ogg and WAV. Each `name` argument is the output's name, for warnings.

use super::fields::{Field, Tags, WavChunk};
use super::names::TagMapping;
use super::replay_gain::opus_gain;
use super::synonyms::standardised;
use crate::audio::flac::Metadata;
use crate::audio::flac::header::MAX_BLOCK_BYTES;
use crate::audio::wav;
use data_encoding::BASE64;
use lofty::ogg::tag::VorbisComments;
use lofty::picture::{Picture, PictureInformation};
use percent_encoding::{CONTROLS, utf8_percent_encode};
use std::collections::BTreeMap;
use std::mem;

/// Room for the vendor string and the channel mask, which share the comment block with the fields.
const RESERVED_BYTES: usize = 256;
const MAX_LISTED_BYTES: usize = 1 << 15;

impl Tags {
    pub fn for_flac(&self, name: &str) -> Metadata {
        // ID3 has a rating for each program, and FLAC one for them all.
        let mut is_rated =
            self.fields.iter().any(|field| is_rating(field) && field.rating.is_none());
        let wanted = self.fields.iter().filter(|field| {
            field.rating.is_none() || !is_rating(field) || !mem::replace(&mut is_rated, true)
        });
        let mut fields: Vec<_> =
            wanted.map(|it| format!("{}={}", legal_name(&it.name), it.value())).collect();
        let block = |it: &Picture| {
            it.as_flac_bytes(PictureInformation::from_picture(it).unwrap_or_default(), false)
        };
        let mut pictures: Vec<_> = self.pictures.iter().map(block).collect();

        let count = fields.len() + pictures.len();
        let mut room = MAX_BLOCK_BYTES - RESERVED_BYTES;
        fields.retain(|field| room.checked_sub(4 + field.len()).map(|left| room = left).is_some());
        pictures.retain(|block| block.len() <= MAX_BLOCK_BYTES);
        if fields.len() + pictures.len() < count {
            log::warn!(
                "{name}: a picture or a field is past FLAC's limit of 16 MiB, and is left out"
            );
        }
        Metadata { fields, pictures, cue_sheet: self.cue_sheet.clone(), stamp: None }
    }

    /// Adds the fields and pictures to the `comments` of Vorbis or Opus.
    pub fn add_to_ogg(&self, comments: &mut VorbisComments, is_opus: bool, name: &str) {
        let Metadata { fields, pictures, .. } = self.for_flac(name);
        for (name, text) in fields.iter().filter_map(|field| field.split_once('=')) {
            match name.strip_prefix("REPLAYGAIN_").filter(|_| is_opus) {
                None => comments.push(name.into(), text.into()),
                Some(kind) => opus_gain(text)
                    .iter()
                    .for_each(|gain| comments.push(format!("R128_{kind}"), gain.to_string())),
            }
        }
        for block in pictures {
            comments.push("METADATA_BLOCK_PICTURE".into(), BASE64.encode(&block));
        }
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
        // For programs that read no ID3, the INFO list repeats the fields that it has ids for.
        let mut listed = BTreeMap::<[u8; 4], Vec<String>>::new();
        for field in standardised(self.fields.clone()) {
            let id = TagMapping::by_vorbis_name(&field.name).and_then(|row| row.riff_info.first());
            if let Some(&id) = id.and_then(|id| id.as_bytes().first_chunk()) {
                listed.entry(id).or_default().push(field.value());
            }
        }
        let listed = listed.into_iter().map(|(id, values)| (id, values.join("; ")));
        let mut chunks =
            wav::info_chunk(listed.filter(|(_, text)| (1..MAX_LISTED_BYTES).contains(&text.len())));
        match self.id3_tag(None) {
            Ok(tag) if tag.is_empty() => {}
            Ok(tag) => chunks.extend(wav::chunk(b"id3 ", &tag)),
            Err(error) => log::warn!("{name}: only its main tags can be written: {error:#}"),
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
    let replaced = name.replace(|it: char| it.is_ascii_control() || matches!(it, '=' | '~'), "_");
    utf8_percent_encode(&replaced, CONTROLS).to_string()
}
