//! An ID3v2 tag cut into its frames.

use crate::audio::ByteOrder::Big;
use crate::audio::container::{id3_tag_bytes, seven_bit_size};
use crate::tags::fields::{MAX_FIELDS, MAX_TAG_BYTES, PastLimit};
use anyhow::{Result, ensure};
use flate2::read::ZlibDecoder;
use lofty::id3::v2::{FrameFlags, upgrade_v2};
use std::io::Read;

pub const HEADER_BYTES: usize = 10;
const UNSYNCHRONISED: u8 = 0x80;
const EXTENDED_HEADER: u8 = 0x40;

pub struct Frame {
    /// The frame's id. Those of version 2.2 are upgraded to their four-letter form.
    pub id: String,
    /// The unpacked body, in the layout of version 2.4.
    pub body: Vec<u8>,
}

/// Splits a tag into the frames that can be read. The flag is false if any could not.
pub fn split(tag: &[u8]) -> Result<(Vec<Frame>, bool)> {
    let (Some(_), Some((&[.., version, _, flags, a, b, c, d], body))) =
        (id3_tag_bytes(tag), tag.split_first_chunk::<HEADER_BYTES>())
    else {
        return Ok((Vec::new(), false));
    };
    let stated_bytes = seven_bit_size(&[a, b, c, d]);
    let is_cut = body.len() < stated_bytes;
    let mut body = body[..body.len().min(stated_bytes)].to_vec();
    if flags & UNSYNCHRONISED != 0 && version < 4 {
        resynchronise(&mut body);
    }
    let skipped = match body.get(..4).filter(|_| flags & EXTENDED_HEADER != 0) {
        Some(size) if version < 4 => plain_size(size).saturating_add(4),
        Some(size) => seven_bit_size(size),
        None => 0,
    };
    let Some(body) = body.get(skipped..) else { return Ok((Vec::new(), false)) };
    let (stored, rest) = best_walk(body, version);
    ensure!(stored.len() <= MAX_FIELDS, PastLimit);
    let mut is_whole = rest.first().map_or(!is_cut, |&byte| byte == 0);
    let mut frames = Vec::new();
    let mut room_bytes = MAX_TAG_BYTES;
    for StoredFrame { id, flags: bits, body } in stored {
        let mut packing = match version {
            4 => FrameFlags::parse_id3v24(bits),
            _ => FrameFlags::parse_id3v23(bits),
        };
        packing.unsynchronisation |= version == 4 && flags & UNSYNCHRONISED != 0;
        if packing.encryption.is_some() {
            is_whole = false;
        } else if !body.is_empty() {
            match unpacked(body, packing, &mut room_bytes) {
                Some(body) if version == 2 && id == "APIC" => {
                    frames.push(Frame { id, body: with_mime_type(body) })
                }
                Some(body) => frames.push(Frame { id, body }),
                None => is_whole = false,
            }
        }
    }
    ensure!(room_bytes > 0, PastLimit);
    Ok((frames, is_whole))
}

struct StoredFrame<'a> {
    id: String,
    flags: u16,
    body: &'a [u8],
}

/// Version 2.4 has seven-bit sizes, but old iTunes wrote plain ones there too.
fn best_walk(body: &[u8], version: u8) -> (Vec<StoredFrame<'_>>, &[u8]) {
    let plain = walk(body, version, plain_size);
    if version < 4 {
        return plain;
    }
    let proper = walk(body, version, seven_bit_size);
    let fit = |(stored, rest): &(Vec<_>, &[u8])| (stored.len(), rest.iter().all(|&byte| byte == 0));
    if fit(&plain) > fit(&proper) { plain } else { proper }
}

/// The frames that one reading of their sizes finds, and the bytes after them.
fn walk(mut rest: &[u8], version: u8, size: fn(&[u8]) -> usize) -> (Vec<StoredFrame<'_>>, &[u8]) {
    let (id_bytes, header_bytes) = if version == 2 { (3, 6) } else { (4, 10) };
    let mut stored = Vec::new();
    while stored.len() <= MAX_FIELDS
        && let Some(header) = rest.get(..header_bytes)
        && let Some(id) = frame_id(&header[..id_bytes])
        && let Some(frame) =
            rest.split_off(..size(&header[id_bytes..2 * id_bytes]).saturating_add(header_bytes))
    {
        let flags = Big.unsigned(&header[2 * id_bytes..]) as u16;
        stored.push(StoredFrame { id, flags, body: &frame[header_bytes..] });
    }
    (stored, rest)
}

fn plain_size(bytes: &[u8]) -> usize {
    Big.unsigned(bytes) as usize
}

fn frame_id(bytes: &[u8]) -> Option<String> {
    // Some taggers pad the short ids of version 2.2 and put them in a later tag.
    let id = str::from_utf8(bytes).ok()?.trim_end_matches([' ', '\0']);
    let later = match id {
        // Keep the parts of a date distinct from a whole date, which the tag may have too.
        "TYE" => "TYER",
        "TDA" => "TDAT",
        "TIM" => "TIME",
        "TOR" => "TORY",
        "TRD" => "TRDA",
        _ => upgrade_v2(id).unwrap_or(id),
    };
    (id.len() >= 3 && id.bytes().all(|byte| byte.is_ascii_alphanumeric())).then(|| later.into())
}

/// Replaces the three letters by which version 2.2 names a picture's format.
fn with_mime_type(mut body: Vec<u8>) -> Vec<u8> {
    if let Some(letters) = body.get(1..4).map(<[u8]>::to_ascii_lowercase) {
        let format = if letters == b"jpg" { &b"jpeg"[..] } else { &letters };
        body.splice(1..4, [b"image/", format, b"\0"].concat());
    }
    body
}

/// Undoes a frame's unsynchronisation and compression. Inflated bytes are charged to `room_bytes`,
/// as a small tag could otherwise fill the memory.
fn unpacked(stored: &[u8], packing: FrameFlags, room_bytes: &mut usize) -> Option<Vec<u8>> {
    let mut body = stored.to_vec();
    if packing.unsynchronisation {
        resynchronise(&mut body);
    }
    let has_length = packing.compression || packing.data_length_indicator.is_some();
    let extra_bytes =
        usize::from(packing.grouping_identity.is_some()) + 4 * usize::from(has_length);
    body.get(extra_bytes..)?;
    body.drain(..extra_bytes);
    if !packing.compression {
        return Some(body);
    }
    let mut inflated = Vec::new();
    let read = ZlibDecoder::new(&body[..]).take(*room_bytes as u64).read_to_end(&mut inflated);
    *room_bytes -= inflated.len();
    read.ok().map(|_| inflated)
}

/// Takes out the zeros that keep bytes from looking like the start of an MP3 frame.
fn resynchronise(bytes: &mut Vec<u8>) {
    let mut before = 0;
    bytes.retain(|&byte| (std::mem::replace(&mut before, byte), byte) != (0xff, 0));
}
