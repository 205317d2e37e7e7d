//! Decoding ID3's text as players do. lofty would refuse or misread much that they show.

use crate::tags::fields::{MAX_FIELDS, guess_text};

pub const LATIN1: u8 = 0;
const UTF16: u8 = 1;
const UTF16_BIG_ENDIAN: u8 = 2;
const UTF8: u8 = 3;
/// The byte order mark, as it reads in either order.
const MARKS: [u16; 2] = [0xfeff, 0xfffe];
/// The first bytes of a JPEG or PNG image.
const IMAGE_STARTS: [&[u8]; 2] = [b"\xff\xd8\xff", b"\x89PNG"];
/// A role and a name make one field, so this many are enough to be past the limit.
const MAX_TEXTS: usize = 2 * (MAX_FIELDS + 1);

/// The texts between the zeros. 8-bit text may be UTF-8 or Windows-1252, whatever its frame says.
pub fn texts(encoding: u8, bytes: &[u8]) -> Option<Vec<String>> {
    let unit = match (encoding, bytes) {
        (LATIN1 | UTF8, _) => {
            let texts = bytes.split(|&byte| byte == 0).take(MAX_TEXTS);
            return Some(texts.map(|text| guess_text(text).into()).collect());
        }
        (UTF16_BIG_ENDIAN, _) | (UTF16, [0xfe, 0xff, ..]) => u16::from_be_bytes,
        (UTF16, _) => u16::from_le_bytes,
        _ => return None,
    };
    let mut units: Vec<_> = bytes.as_chunks().0.iter().copied().map(unit).collect();
    units.retain(|unit| !MARKS.contains(unit));
    let texts = units.split(|&unit| unit == 0).take(MAX_TEXTS);
    texts.map(|text| String::from_utf16(text).ok()).collect()
}

/// The first text, and the bytes after the zero that ends it.
pub fn split_text(encoding: u8, bytes: &[u8]) -> Option<(String, &[u8])> {
    let ends_text = |&at: &usize| {
        matches!(encoding, LATIN1 | UTF8)
            || at % 2 == 1 && bytes[at - 1] == 0
            // Some taggers end UTF-16 with a single zero.
            || IMAGE_STARTS.iter().any(|start| bytes[at + 1..].starts_with(start))
    };
    let (text, rest) = bytes.split_at(memchr::memchr_iter(0, bytes).find(ends_text)? + 1);
    Some((texts(encoding, text)?.concat(), rest))
}
