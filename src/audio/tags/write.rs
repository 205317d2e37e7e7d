//! Tags as our two formats store them. `name` is the output's, for a warning.

use super::fields::Tags;
use super::id3;
use crate::audio::flac::Metadata;
use crate::audio::flac::header::MAX_BLOCK_BYTES;
use crate::audio::wav;
use lofty::picture::{Picture, PictureInformation};
use lofty::tag::{ItemKey, TagType};
use std::collections::BTreeMap;

/// For the vendor and the speakers, which share the block of the fields.
const RESERVED_BYTES: usize = 256;
const MAX_LISTED_BYTES: usize = 1 << 15;

impl Tags {
    pub fn for_flac(&self, name: &str) -> Metadata {
        let mut room = MAX_BLOCK_BYTES - RESERVED_BYTES;
        let fields = self.fields.iter().map(|(key, value)| format!("{key}={value}"));
        let fields: Vec<_> = fields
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
        if fields.len() < self.fields.len() || pictures.len() < self.pictures.len() {
            log::warn!(
                "{name}: a picture or a field is past FLAC's limit of 16 MiB, and is left out"
            );
        }
        Metadata { fields, pictures }
    }

    /// The chunks that follow the samples.
    pub fn for_wav(&self, name: &str) -> Vec<u8> {
        // For programs that read no ID3, the list repeats what it has a place for.
        let mut listed = BTreeMap::<[u8; 4], Vec<&str>>::new();
        for (key, value) in &self.fields {
            let id = ItemKey::from_key(TagType::VorbisComments, key)
                .and_then(|key| key.map_key(TagType::RiffInfo));
            if let Some(&id) =
                id.and_then(|id| id.as_bytes().first_chunk()).filter(|&id| id != b"ISFT")
            {
                listed.entry(id).or_default().push(value);
            }
        }
        let listed = listed.into_iter().map(|(id, values)| (id, values.join("; ")));
        let mut chunks =
            wav::info_chunk(listed.filter(|(_, text)| (1..MAX_LISTED_BYTES).contains(&text.len())));
        if !self.fields.is_empty() || !self.pictures.is_empty() {
            match id3::tag(self) {
                Ok(tag) => chunks.extend(wav::chunk(b"id3 ", &tag)),
                Err(error) => log::warn!("{name}: only its main tags can be written: {error:#}"),
            }
        }
        chunks
    }
}
