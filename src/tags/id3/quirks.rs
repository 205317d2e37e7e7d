//! Workarounds for ID3 text that players show, and that lofty would refuse or misread.

use crate::tags::legacy_text::guess_text;
use encoding_rs::mem::encode_latin1_lossy;
use lofty::TextEncoding;

const LATIN1: u8 = TextEncoding::Latin1 as u8;
const UTF16: u8 = TextEncoding::UTF16 as u8;
const UTF8: u8 = TextEncoding::UTF8 as u8;
const LITTLE_ENDIAN_MARK: [u8; 2] = [0xff, 0xfe];
/// The last byte of a description, and the first of a JPEG or PNG image.
const IMAGE_STARTS: [&[u8]; 2] = [b"\0\xff\xd8\xff", b"\0\x89PNG"];

/// Mends a frame's body that starts with the encoding of its text.
pub fn mended(id: &str, mut body: Vec<u8>) -> Option<Vec<u8>> {
    let start = if id == "APIC" { memchr::memchr(0, body.get(1..)?)? + 3 } else { 1 };
    // As Latin-1 the bytes come through unchecked, and `texts` finds what they are.
    if *body.first()? == UTF8 {
        body[0] = LATIN1;
    }
    if body[0] == UTF16 && !matches!(body.get(start..)?, [0xff, 0xfe, ..] | [0xfe, 0xff, ..]) {
        body.splice(start..start, LITTLE_ENDIAN_MARK);
    }
    // Some taggers end UTF-16 with a single zero.
    let unit_bytes = if body[0] == LATIN1 { 1 } else { 2 };
    let text = body.get(start..)?;
    if id == "APIC" {
        let units = text.chunks(unit_bytes).position(|unit| unit.iter().all(|&byte| byte == 0));
        let stated = units.map(|units| (units + 1) * unit_bytes);
        let starts_image =
            |&at: &usize| IMAGE_STARTS.iter().any(|it| text[at - 1..].starts_with(it));
        let end = (1..stated.unwrap_or(text.len())).find(starts_image).or(stated)?;
        if Some(end) != stated {
            body.splice(start + end - end % 2..start + end, [0, 0]);
        }
    } else if id != "WXXX" {
        body.truncate(body.len() - text.len() % unit_bytes);
    }
    Some(body)
}

/// Splits what lofty has decoded at its zeros. 8-bit text may be UTF-8 or Windows-1252,
/// whatever its frame says.
pub fn texts(encoding: TextEncoding, joined: &str) -> impl Iterator<Item = String> {
    joined.split('\0').map(move |text| match encoding {
        TextEncoding::Latin1 => guess_text(&encode_latin1_lossy(text)).into(),
        _ => text.into(),
    })
}
