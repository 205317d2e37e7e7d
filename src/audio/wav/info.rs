//! The LIST INFO chunk: a WAV file's text tags, among them the one that names irfilter.

use super::chunks::{chunks_named, is_id};
use super::riff::chunk;
use crate::audio::Source;
use crate::audio::software::SOFTWARE;
use anyhow::Result;

/// More than any real INFO list takes.
const MAX_LIST_BYTES: u64 = 64 << 20;
const SUBJECT: [u8; 4] = *b"ISBJ";

pub struct InfoList {
    pub fields: Vec<([u8; 4], Vec<u8>)>,
    pub is_whole: bool,
}

/// A LIST INFO chunk that names irfilter as the software, and then holds `fields`.
pub fn info_chunk(fields: impl IntoIterator<Item = ([u8; 4], String)>) -> Vec<u8> {
    let fields = [(*b"ISFT", SOFTWARE.to_owned())].into_iter().chain(fields);
    let fields = fields.flat_map(|(id, text)| chunk(&id, format!("{text}\0").as_bytes()));
    chunk(b"LIST", &b"INFO".iter().copied().chain(fields).collect::<Vec<_>>())
}

/// Appends an INFO list with irfilter's name and any `subject` to a whole WAV file of even length.
pub fn append_info_chunk(file: &mut Vec<u8>, subject: Option<&str>) {
    file.extend(info_chunk(subject.map(|subject| (SUBJECT, subject.into()))));
    let riff_bytes = file.len() as u32 - 8;
    file[4..8].copy_from_slice(&riff_bytes.to_le_bytes());
}

pub fn read_info(source: &mut Source) -> Result<InfoList> {
    let mut info = InfoList { fields: Vec::new(), is_whole: true };
    for body in chunks_named(source, b"LIST")? {
        let list = source.peek(body.start, (body.end - body.start).min(MAX_LIST_BYTES) as usize)?;
        let mut rest = list.strip_prefix(b"INFO").unwrap_or_default();
        while let Some(&[a, b, c, d, e, f, g, h]) = rest.split_off(..8) {
            let (id, bytes) = ([a, b, c, d], u32::from_le_bytes([e, f, g, h]) as usize);
            let Some(value) = rest.split_off(..bytes).filter(|_| is_id(&id)) else {
                info.is_whole = false;
                break;
            };
            let text = value.split(|&byte| byte == 0).next().filter(|text| !text.is_empty());
            info.fields.extend(text.map(|text| (id, text.to_vec())));
            // Some writers leave out the pad byte, and some pad further.
            rest = &rest[rest.iter().take_while(|&&byte| byte == 0).count()..];
        }
    }
    Ok(info)
}

pub fn has_subject(source: &mut Source, subject: &str) -> bool {
    read_info(source).is_ok_and(|info| info.fields.contains(&(SUBJECT, subject.into())))
}
