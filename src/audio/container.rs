//! Detecting a file's container from its content, and locating the tags around the audio.

use super::ByteOrder::Little;
use super::{Source, flac, wav};
use anyhow::{Context, Result, bail};
use std::io;
use std::ops::Range;

/// Other data does not hold this many MP3 frames in a row by chance.
const CONVINCING_MP3_FRAMES: usize = 4;
pub const MAX_MP3_FRAME_BYTES: usize = 1441;
/// The first bytes of the formats that only FFmpeg reads.
const FOREIGN_SIGNATURES: [(&[u8], &str); 14] = [
    (b"\x1a\x45\xdf\xa3", "Matroska"),
    (b"\x30\x26\xb2\x75", "WMA"),
    (b"wvpk", "WavPack"),
    (b"MAC \x96\x0f", "Monkey's Audio"),
    (b"TTA1", "TTA"),
    (b"tBaK", "TAK"),
    (b"MPCK", "Musepack"),
    (b"MP+\x07", "Musepack"),
    (b"DSD \x1c", "DSD"),
    (b"FRM8", "DSD"),
    (b".snd", "AU"),
    (b"#!AMR", "AMR"),
    (b"\x0b\x77", "AC-3"),
    (b"\x7f\xfe\x80\x01", "DTS"),
];
pub const ID3V1_BYTES: usize = 128;
/// The length of an APE tag's header, and also of its footer.
pub const APE_HEADER_BYTES: u64 = 32;

/// What the first bytes of a file say that it is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Container {
    Wav,
    Aiff,
    Caf,
    Flac,
    Mp4,
    Ogg,
    /// MP3 has only a sync word, which raw taps can start with by chance.
    Mp3,
    /// One that only FFmpeg reads, with its name. Some have only a sync word too.
    Foreign(&'static str),
}

impl Container {
    /// Like `detect`, but also recognises MP3 or FLAC that starts in the middle of a stream.
    pub fn search(source: &mut Source) -> Result<Option<Self>> {
        // Those streams can start with the sync word of another.
        let detected = Self::detect(source)?;
        if !matches!(detected, None | Some(Self::Foreign("raw AAC" | "MP2" | "AC-3"))) {
            return Ok(detected);
        }
        let start = source.peek(0, flac::SEARCHED_BYTES).context("it cannot be read")?;
        let is_run = |&at: &usize| {
            let mut starts =
                std::iter::successors(Some(at), |&at| Some(at + mp3_frame_bytes(&start, at)?));
            starts.nth(CONVINCING_MP3_FRAMES).is_some()
        };
        // Further in, the frames would be those of some other container.
        if let Some(at) = (0..MAX_MP3_FRAME_BYTES).find(is_run) {
            source.discard(at as u64)?;
            return Ok(Some(Self::Mp3));
        }
        Ok(flac::starts_mid_stream(&start).then_some(Self::Flac).or(detected))
    }

    /// Discards any leading ID3 tags, and identifies the container by the signature that follows.
    pub fn detect(source: &mut Source) -> Result<Option<Self>> {
        let mut tagged = false;
        loop {
            let start = source.peek(0, 12).context("it cannot be read")?;
            if let Some(bytes) = id3_tag_bytes(&start) {
                source.discard(bytes as u64)?;
                tagged = true;
                continue;
            }
            return Ok(match start[..] {
                [] if !tagged => bail!("it is empty; check how it was made"),
                [a, b, c, d, ..] if wav::SIGNATURES.contains(&&[a, b, c, d]) => Some(Self::Wav),
                [b'F', b'O', b'R', b'M', _, _, _, _, b'A', b'I', ..] => Some(Self::Aiff),
                [b'c', b'a', b'f', b'f', 0, ..] => Some(Self::Caf),
                [b'f', b'L', b'a', b'C', ..] => Some(Self::Flac),
                [_, _, _, _, b'f', b't', b'y', b'p', ..] => Some(Self::Mp4),
                [b'O', b'g', b'g', b'S', ..] => Some(Self::Ogg),
                [0xff, second, ..] if second & 0xe6 == 0xe2 => Some(Self::Mp3),
                [0xff, second, ..] if second & 0xf6 == 0xf0 => Some(Self::Foreign("raw AAC")),
                [0xff, second, ..] if second & 0xf6 == 0xf4 => Some(Self::Foreign("MP2")),
                _ => match FOREIGN_SIGNATURES.iter().find(|(bytes, _)| start.starts_with(bytes)) {
                    Some((_, name)) => Some(Self::Foreign(name)),
                    // Some taggers leave padding between the tag and the first frame.
                    None => tagged.then_some(Self::Mp3),
                },
            });
        }
    }
}

/// The whole length of the ID3v2 tag that starts with these bytes, if one does.
pub fn id3_tag_bytes(start: &[u8]) -> Option<usize> {
    let &[b'I', b'D', b'3', 2..=4, 0, flags, a, b, c, d, ..] = start else { return None };
    let footer_bytes = if flags & 0x10 == 0 { 0 } else { 10 };
    Some(10 + seven_bit_size(&[a, b, c, d]) + footer_bytes)
}

/// Decodes ID3's synchsafe integer: seven bits a byte, so that it never looks like an MP3 sync.
pub fn seven_bit_size(bytes: &[u8]) -> usize {
    bytes.iter().fold(0, |size, byte| size << 7 | usize::from(byte & 0x7f))
}

/// The length of the Layer III frame whose header is at this place, if one is.
pub fn mp3_frame_bytes(bytes: &[u8], at: usize) -> Option<usize> {
    const MPEG1_KBPS: [usize; 14] = [32, 40, 48, 56, 64, 80, 96, 112, 128, 160, 192, 224, 256, 320];
    const MPEG2_KBPS: [usize; 14] = [8, 16, 24, 32, 40, 48, 56, 64, 80, 96, 112, 128, 144, 160];
    let &[0xff, kind, rates] = bytes.get(at..at + 3)? else { return None };
    let (kbps, samples, divisor) = match kind & 0xfe {
        0xfa => (MPEG1_KBPS, 1152, 1),
        0xf2 => (MPEG2_KBPS, 576, 2),
        0xe2 => (MPEG2_KBPS, 576, 4),
        _ => return None,
    };
    let kbps = kbps.get(usize::from(rates >> 4).checked_sub(1)?)?;
    let rate_hz = [44_100, 48_000, 32_000].get(usize::from(rates >> 2 & 3))? / divisor;
    Some(samples * 125 * kbps / rate_hz + usize::from(rates >> 1 & 1))
}

/// The tags at the end of a file.
pub struct TrailingTags {
    /// The byte offset of the first trailing tag, or the file's length if there is none.
    pub start: u64,
    pub id3v1: Option<[u8; ID3V1_BYTES]>,
    /// Where the items of an APE tag lie.
    pub ape_items: Option<Range<u64>>,
}

impl TrailingTags {
    /// Locates the ID3v1 and APE tags at the end of a file. Returns `None` for a pipe.
    pub fn find(source: &mut Source) -> io::Result<Option<Self>> {
        let Some(mut start) = source.total_bytes() else { return Ok(None) };
        let last = source.peek_end(ID3V1_BYTES)?;
        let id3v1 = last
            .first_chunk()
            .copied()
            .filter(|_| start > ID3V1_BYTES as u64 && last.starts_with(b"TAG"));
        start -= id3v1.map_or(0, |tag| tag.len() as u64);
        let footer_start = start.saturating_sub(APE_HEADER_BYTES);
        let footer = source.peek(footer_start, APE_HEADER_BYTES as usize)?;
        let ape_items = ape_tag_bytes(&footer).map(|bytes| {
            let items = start.saturating_sub(bytes).min(footer_start)..footer_start;
            let header_bytes = if footer[23] & 0x80 == 0 { 0 } else { APE_HEADER_BYTES };
            start = start.saturating_sub(bytes + header_bytes);
            items
        });
        Ok(Some(Self { start, id3v1, ape_items }))
    }
}

/// The length of the items and the footer, if this is the header or footer of an APE tag.
pub fn ape_tag_bytes(header: &[u8]) -> Option<u64> {
    (header.len() as u64 == APE_HEADER_BYTES && header.starts_with(b"APETAGEX"))
        .then(|| Little.unsigned(&header[12..16]))
}
