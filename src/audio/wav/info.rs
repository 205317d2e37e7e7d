//! The LIST INFO chunk: a WAV file's text tags, among them the one that names irfilter.

use super::chunks::{append, chunk, chunks_named, is_id};
use crate::audio::ByteOrder::Little;
use crate::audio::{SOFTWARE, Source};
use anyhow::Result;

/// More than any real INFO list takes.
const MAX_LIST_BYTES: u64 = 64 << 20;
const SUBJECT: [u8; 4] = *b"ISBJ";
/// The subject that marks a WAV file as a measured impulse response.
pub const MEASUREMENT_SUBJECT: &str = "Measured impulse response";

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
    append(file, &info_chunk(subject.map(|subject| (SUBJECT, subject.into()))));
}

pub fn read_info(source: &mut Source) -> Result<InfoList> {
    let mut info = InfoList { fields: Vec::new(), is_whole: true };
    for list in chunks_named(source, b"LIST")? {
        let list = list.peek(source, MAX_LIST_BYTES)?;
        let mut rest = list.strip_prefix(b"INFO").unwrap_or_default();
        while let Some((&id, size)) = rest.split_off(..8).and_then(<[u8]>::split_first_chunk) {
            let bytes = Little.unsigned(size) as usize;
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

pub fn is_measurement(file: &Source) -> bool {
    let info = file.duplicate().and_then(|mut file| read_info(&mut file).ok());
    info.is_some_and(|info| info.fields.contains(&(SUBJECT, MEASUREMENT_SUBJECT.into())))
}
