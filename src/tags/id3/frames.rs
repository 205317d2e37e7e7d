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
    /// The frame's id. Those of version 2.2 are upgraded to their four-letter form, except `PIC`.
    pub id: String,
    flags: u16,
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
    let (mut frames, rest) = best_walk(body, version);
    ensure!(frames.len() <= MAX_FIELDS, PastLimit);
    frames.retain(|frame| !frame.body.is_empty());
    let mut room_bytes = MAX_TAG_BYTES;
    let is_broken = |frame: &mut Frame| unpack(frame, version, flags, &mut room_bytes).is_none();
    let broken_frames = frames.extract_if(.., is_broken).count();
    ensure!(room_bytes > 0, PastLimit);
    Ok((frames, broken_frames == 0 && rest.first().map_or(!is_cut, |&byte| byte == 0)))
}

/// Version 2.4 has seven-bit sizes, but old iTunes wrote plain ones there too.
fn best_walk(body: &[u8], version: u8) -> (Vec<Frame>, &[u8]) {
    let plain = walk(body, version, plain_size);
    if version < 4 {
        return plain;
    }
    let proper = walk(body, version, seven_bit_size);
    let fit = |(frames, rest): &(Vec<_>, &[u8])| (frames.len(), rest.iter().all(|&byte| byte == 0));
    if fit(&plain) > fit(&proper) { plain } else { proper }
}

/// The frames that one reading of their sizes finds, and the bytes after them.
fn walk(mut rest: &[u8], version: u8, size: fn(&[u8]) -> usize) -> (Vec<Frame>, &[u8]) {
    let (id_bytes, header_bytes) = if version == 2 { (3, 6) } else { (4, 10) };
    let mut frames = Vec::new();
    while frames.len() <= MAX_FIELDS
        && let Some((header, after)) = rest.split_at_checked(header_bytes)
        && let Some(id) = frame_id(&header[..id_bytes])
        && let Some((body, after)) = after.split_at_checked(size(&header[id_bytes..2 * id_bytes]))
    {
        let flags = Big.unsigned(&header[2 * id_bytes..]) as u16;
        frames.push(Frame { id, flags, body: body.into() });
        rest = after;
    }
    (frames, rest)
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
        // Its body differs from that of `APIC`.
        "PIC" if bytes.len() == 3 => id,
        _ => upgrade_v2(id).unwrap_or(id),
    };
    (id.len() >= 3 && id.bytes().all(|byte| byte.is_ascii_alphanumeric())).then(|| later.into())
}

/// Undoes a frame's unsynchronisation and compression. Inflated bytes are charged to `room_bytes`,
/// as a small tag could otherwise fill the memory.
fn unpack(frame: &mut Frame, version: u8, tag_flags: u8, room_bytes: &mut usize) -> Option<()> {
    let parse = if version == 4 { FrameFlags::parse_id3v24 } else { FrameFlags::parse_id3v23 };
    let packing = Some(parse(frame.flags)).filter(|packing| packing.encryption.is_none())?;
    if packing.unsynchronisation || version == 4 && tag_flags & UNSYNCHRONISED != 0 {
        resynchronise(&mut frame.body);
    }
    let has_length = packing.compression || packing.data_length_indicator.is_some();
    let extra_bytes =
        usize::from(packing.grouping_identity.is_some()) + 4 * usize::from(has_length);
    let stored = std::mem::take(&mut frame.body);
    let stored = stored.get(extra_bytes..)?;
    if !packing.compression {
        frame.body = stored.into();
        return Some(());
    }
    let read = ZlibDecoder::new(stored).take(*room_bytes as u64).read_to_end(&mut frame.body);
    *room_bytes -= frame.body.len();
    read.ok().map(drop)
}

/// Takes out the zeros that keep bytes from looking like the start of an MP3 frame.
fn resynchronise(bytes: &mut Vec<u8>) {
    let mut before = 0;
    bytes.retain(|&byte| (std::mem::replace(&mut before, byte), byte) != (0xff, 0));
}
