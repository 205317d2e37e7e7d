//! The blocks before the frames.

use crate::audio::Source;
use crate::audio::decode::ByteOrder::{Big, Little};
use anyhow::{Context, Result};
use flac_codec::stream::FrameHeader;

pub const SIGNATURE: &[u8; 4] = b"fLaC";
const STREAM_INFO_BYTES: usize = 34;
const STREAM_INFO: u8 = 0;
const COMMENTS: u8 = 4;
const LAST_BLOCK: u8 = 0x80;

/// What every frame of a stream has in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Format {
    pub rate_hz: u32,
    pub channels: usize,
    pub bits: u32,
}

impl Format {
    /// The width of a sample in the MD5 sum.
    pub fn sample_bytes(self) -> usize {
        self.bits.div_ceil(8) as usize
    }

    /// A header that lets any frame of this format through a decoder.
    pub fn open_header(self) -> Vec<u8> {
        let facts = u64::from(self.rate_hz) << 44
            | (self.channels as u64 - 1) << 41
            | u64::from(self.bits - 1) << 36;
        let block = [LAST_BLOCK | STREAM_INFO, 0, 0, STREAM_INFO_BYTES as u8];
        [SIGNATURE, &block[..], &[0, 16, 0xff, 0xff], &[0; 6], &facts.to_be_bytes(), &[0; 16]]
            .concat()
    }
}

impl From<&FrameHeader> for Format {
    fn from(header: &FrameHeader) -> Self {
        Self {
            rate_hz: header.sample_rate.into(),
            channels: header.channel_assignment.count().into(),
            bits: header.bits_per_sample.into(),
        }
    }
}

pub struct Header {
    pub format: Format,
    pub frames: Option<u64>,
    pub md5: Option<[u8; 16]>,
    pub speaker_mask: Option<u32>,
}

impl Header {
    /// Consumes the blocks. Those that do not bear on the sound are skipped, however damaged.
    pub fn read(source: &mut Source) -> Result<Self> {
        source.discard(SIGNATURE.len() as u64)?;
        let (mut header, mut speaker_mask) = (None, None);
        // A frame starts with the one type that no block has.
        while let [kind @ ..=0xfe, a, b, c] = source.peek(0, 4)?[..] {
            let bytes = Big.unsigned(&[a, b, c]);
            match kind & !LAST_BLOCK {
                STREAM_INFO if header.is_none() => {
                    header = source.peek(4, STREAM_INFO_BYTES)?.first_chunk().map(Self::parse);
                }
                COMMENTS => speaker_mask = tagged_mask(&source.peek(4, bytes as usize)?),
                _ => {}
            }
            source.discard(4 + bytes)?;
            if kind & LAST_BLOCK != 0 || bytes == 0 && kind == STREAM_INFO {
                break;
            }
        }
        let header = header.filter(|header| header.format.bits >= 4);
        Ok(Self { speaker_mask, ..header.context("its header is damaged")? })
    }

    fn parse(block: &[u8; STREAM_INFO_BYTES]) -> Self {
        let facts = Big.unsigned(&block[10..18]);
        Self {
            format: Format {
                rate_hz: (facts >> 44) as u32,
                channels: (facts >> 41 & 7) as usize + 1,
                bits: (facts >> 36 & 31) as u32 + 1,
            },
            frames: Some(facts & ((1 << 36) - 1)).filter(|&frames| frames > 0),
            md5: block.last_chunk().copied().filter(|sum| *sum != [0; 16]),
            speaker_mask: None,
        }
    }
}

/// FLAC keeps an unusual layout in a tag.
fn tagged_mask(mut comments: &[u8]) -> Option<u32> {
    let mut take = |is_count: bool| {
        let (length, rest) = comments.split_first_chunk::<4>()?;
        let field;
        (field, comments) =
            rest.split_at_checked(if is_count { 0 } else { Little.unsigned(length) as usize })?;
        Some(field)
    };
    let (_vendor, _count) = (take(false)?, take(true)?);
    std::iter::from_fn(|| take(false)).find_map(|field| {
        let (key, value) = str::from_utf8(field).ok()?.split_once('=')?;
        speaker_mask_tag(key, value)
    })
}

pub fn speaker_mask_tag(key: &str, value: &str) -> Option<u32> {
    let digits = key.eq_ignore_ascii_case("WAVEFORMATEXTENSIBLE_CHANNEL_MASK").then_some(value)?;
    u32::from_str_radix(digits.trim_start_matches("0x"), 16).ok()
}

/// Untagged FLAC does not say whether its surrounds are back or side. FFmpeg takes side.
pub fn usual_speaker_mask(channels: usize) -> Option<u32> {
    [0x7, 0x33, 0x607, 0x60f, 0x70f, 0x63f].get(channels.checked_sub(3)?).copied()
}
