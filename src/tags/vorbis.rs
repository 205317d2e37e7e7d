//! Reading the Vorbis comments of FLAC and Ogg. Field names are kept as they are.

use super::fields::{Field, MAX_TAG_BYTES, PastLimit, Tags, guess_text};
use super::synonyms::with_totals_apart;
use crate::audio::flac::CueSheet;
use crate::audio::flac::header::{BlockKind, Comments, SIGNATURE, read_blocks};
use crate::audio::ogg_pages::FIRST_PACKET;
use crate::audio::{STAMP_ID, Source};
use anyhow::{Result, ensure};
use data_encoding::BASE64_MIME_PERMISSIVE;
use lofty::config::ParsingMode;
use lofty::picture::Picture;
use std::io::{BufReader, Seek};

pub fn from_flac(mut source: Source) -> Result<Tags> {
    let mut tags = Tags::default();
    if source.peek(0, SIGNATURE.len())? == SIGNATURE {
        let wanted =
            [BlockKind::Comments, BlockKind::Picture, BlockKind::CueSheet, BlockKind::Application];
        read_blocks(&mut source, &wanted, |kind, body| match kind {
            BlockKind::Picture => add_picture(&mut tags, Some(body)),
            BlockKind::CueSheet => {
                tags.cue_sheet = CueSheet::parse(&body);
                tags.is_damaged |= tags.cue_sheet.is_none();
            }
            BlockKind::Application if body.starts_with(STAMP_ID) => {}
            BlockKind::Application => tags.leave_out("application blocks"),
            _ => add_comments(&mut tags, &body),
        })?;
    }
    Ok(tags)
}

pub fn from_ogg(mut source: Source) -> Result<Tags> {
    let mut tags = Tags::default();
    let label: &[u8] = match &source.peek(FIRST_PACKET, 7)?[..] {
        b"\x01vorbis" => b"\x03vorbis",
        b"OpusHea" => b"OpusTags",
        _ => return Ok(tags),
    };
    source.truncate(MAX_TAG_BYTES as u64);
    let mut pages = BufReader::new(source);
    let read = ogg_pager::Packets::read_count(&mut pages, 2);
    ensure!(pages.stream_position()? < MAX_TAG_BYTES as u64, PastLimit);
    let (packets, _) = read?;
    let body = packets.get(1).and_then(|packet| packet.strip_prefix(label)).unwrap_or_default();
    add_comments(&mut tags, body);
    // Opus has its ReplayGain under these names.
    tags.has_replay_gain |= Comments::parse(body).fields.iter().any(|it| it.starts_with(b"R128_"));
    Ok(Tags { fields: with_totals_apart(tags.fields), ..tags })
}

fn add_comments(tags: &mut Tags, body: &[u8]) {
    let comments = Comments::parse(body);
    tags.is_damaged |= !comments.is_whole;
    let decoded = |value: &str| BASE64_MIME_PERMISSIVE.decode(value.as_bytes()).ok();
    for field in comments.fields {
        match guess_text(field).split_once('=') {
            Some((name, value)) if name.eq_ignore_ascii_case("METADATA_BLOCK_PICTURE") => {
                add_picture(tags, decoded(value))
            }
            Some((name, value)) if name.eq_ignore_ascii_case("COVERART") => {
                match decoded(value).and_then(|file| Picture::from_reader(&mut &file[..]).ok()) {
                    Some(picture) => tags.pictures.push(picture),
                    None => tags.push(name, value),
                }
            }
            Some((name, value)) => tags.add(Field::from_value(name, value)),
            None => tags.is_damaged = true,
        }
    }
}

fn add_picture(tags: &mut Tags, block: Option<Vec<u8>>) {
    match block.map(|block| Picture::from_flac_bytes(&block, false, ParsingMode::BestAttempt)) {
        Some(Ok((picture, _))) => tags.pictures.push(picture),
        _ => tags.is_damaged = true,
    }
}
