//! The metadata blocks that come before a FLAC stream's frames.

use crate::audio::ByteOrder::{Big, Little};
use crate::audio::spec::usual_mask;
use crate::audio::{STAMP_ID, Source, Spec};
use anyhow::{Context, Result, ensure};

pub const SIGNATURE: &[u8; 4] = b"fLaC";
const STREAM_INFO_BYTES: usize = 34;
const LAST_BLOCK: u8 = 0x80;
pub const MAX_BLOCK_BYTES: usize = (1 << 24) - 1;
const SPEAKER_MASK_KEY: &str = "WAVEFORMATEXTENSIBLE_CHANNEL_MASK";

/// The blocks that are read or written here.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum BlockKind {
    StreamInfo = 0,
    Padding = 1,
    Application = 2,
    SeekTable = 3,
    Comments = 4,
    CueSheet = 5,
    Picture = 6,
}

impl BlockKind {
    pub fn block(self, body: &[u8]) -> Vec<u8> {
        [&[self as u8], &(body.len() as u32).to_be_bytes()[1..], body].concat()
    }

    pub fn last_block(self, body: &[u8]) -> Vec<u8> {
        let mut block = self.block(body);
        block[0] |= LAST_BLOCK;
        block
    }
}

/// The fields of STREAMINFO that are known only at a stream's end. Zero means unknown.
#[derive(Clone, Copy, Default)]
pub struct Totals {
    /// The sizes of the smallest coded frame and of the largest.
    pub frame_bytes: [usize; 2],
    pub frames: u64,
    pub md5: [u8; 16],
}

/// What every frame of a stream has in common.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct FlacFormat {
    pub rate_hz: u32,
    pub channels: usize,
    pub bits: u32,
}

impl FlacFormat {
    /// The width of a sample in the MD5 sum.
    pub fn sample_bytes(self) -> usize {
        self.bits.div_ceil(8) as usize
    }

    /// The bytes of one sample in each channel.
    pub fn frame_bytes(self) -> usize {
        self.channels * self.sample_bytes()
    }

    /// The body of a STREAMINFO block. `block_frames` are the minimum and maximum block sizes.
    pub fn stream_info(self, block_frames: [u16; 2], totals: Totals) -> Vec<u8> {
        let packed = u64::from(self.rate_hz) << 44
            | (self.channels as u64 - 1) << 41
            | u64::from(self.bits - 1) << 36
            | if totals.frames >> 36 == 0 { totals.frames } else { 0 };
        let [least, most] = totals.frame_bytes.map(|bytes| (bytes as u32).to_be_bytes());
        let block_frames = block_frames.map(u16::to_be_bytes);
        [block_frames.as_flattened(), &least[1..], &most[1..], &packed.to_be_bytes(), &totals.md5]
            .concat()
    }
}

/// Consumes the metadata blocks, and returns STREAMINFO's fields and the speaker mask of a tag.
/// Blocks that do not affect the sound may be damaged.
pub fn read_header(source: &mut Source) -> Result<(FlacFormat, Totals, Option<u32>)> {
    let mut info: Option<[u8; STREAM_INFO_BYTES]> = None;
    let mut tagged_mask = None;
    let wanted = [BlockKind::StreamInfo, BlockKind::Comments];
    read_blocks(source, &wanted, |kind, body| match kind {
        BlockKind::StreamInfo => info = info.or(body.first_chunk().copied()),
        _ => tagged_mask = mask_in_comments(&body),
    })?;
    let info = info.context("its header is damaged")?;
    let packed = Big.unsigned(&info[10..18]);
    let format = FlacFormat {
        rate_hz: (packed >> 44) as u32,
        channels: (packed >> 41 & 7) as usize + 1,
        bits: (packed >> 36 & 31) as u32 + 1,
    };
    ensure!(format.bits >= 4, "its header is damaged");
    let md5 = info[18..].try_into()?;
    let totals = Totals { frames: packed & ((1 << 36) - 1), md5, ..Totals::default() };
    Ok((format, totals, tagged_mask))
}

/// Consumes the signature and all metadata blocks, and passes each `wanted` one's body to `show`.
pub fn read_blocks(
    source: &mut Source,
    wanted: &[BlockKind],
    mut show: impl FnMut(BlockKind, Vec<u8>),
) -> std::io::Result<()> {
    source.discard(SIGNATURE.len() as u64)?;
    // A frame starts with 0xff, which no metadata block does.
    while let [code @ ..=0xfe, a, b, c] = source.peek(0, 4)?[..] {
        let bytes = Big.unsigned(&[a, b, c]);
        if let Some(&kind) = wanted.iter().find(|&&kind| kind as u8 == code & !LAST_BLOCK) {
            let least_bytes = if kind == BlockKind::StreamInfo { STREAM_INFO_BYTES } else { 0 };
            show(kind, source.peek(4, least_bytes.max(bytes as usize))?);
        }
        source.discard(4 + bytes)?;
        if code & LAST_BLOCK != 0 || bytes == 0 && code == BlockKind::StreamInfo as u8 {
            break;
        }
    }
    Ok(())
}

/// A block of Vorbis comments, up to any damage in it.
#[derive(Default)]
pub struct Comments<'a> {
    pub fields: Vec<&'a [u8]>,
    pub is_whole: bool,
}

impl<'a> Comments<'a> {
    pub fn parse(mut body: &'a [u8]) -> Self {
        let number = |body: &mut &[u8]| Some(Little.unsigned(body.split_off(..4)?) as usize);
        let text = |body: &mut &'a [u8]| number(body).and_then(|bytes| body.split_off(..bytes));
        let (Some(_vendor), Some(count)) = (text(&mut body), number(&mut body)) else {
            return Self::default();
        };
        let fields: Vec<_> = (0..count).map_while(|_| text(&mut body)).collect();
        Self { is_whole: fields.len() == count, fields }
    }
}

pub fn comments_body(vendor: &str, fields: &[String]) -> Vec<u8> {
    let text = |text: &str| [&(text.len() as u32).to_le_bytes(), text.as_bytes()].concat();
    let start = [text(vendor), (fields.len() as u32).to_le_bytes().into()];
    start.into_iter().chain(fields.iter().map(|field| text(field))).flatten().collect()
}

/// The APPLICATION block that holds a stamp. `frames_bytes` is the size of all the coded frames.
pub fn stamp_block(text: &str, frames_bytes: u64) -> Vec<u8> {
    BlockKind::Application
        .block(&[STAMP_ID, &frames_bytes.to_be_bytes()[..], text.as_bytes()].concat())
}

/// Reads a stamp's text and the frames' size in bytes from an APPLICATION block. `None` if the
/// block is another program's, or the file was never finished.
pub fn parse_stamp(body: &[u8]) -> Option<(Vec<u8>, u64)> {
    let (frames_bytes, text) = body.strip_prefix(STAMP_ID)?.split_first_chunk()?;
    Some((text.into(), u64::from_be_bytes(*frames_bytes))).filter(|(_, bytes)| *bytes > 0)
}

/// The Vorbis comment that states the speaker mask. `None` for the usual layout, which needs none.
/// Surround sound with no comment has that layout, so unnamed speakers need a mask of 0.
pub fn speaker_mask_field(spec: Spec) -> Option<String> {
    let usual = speaker_mask(None, spec.channels).or(usual_mask(spec.channels));
    let mask = if spec.channels > 2 { spec.speaker_mask.or(Some(0)) } else { spec.speakers() };
    let mask = mask.filter(|&mask| Some(mask) != usual)?;
    Some(format!("{SPEAKER_MASK_KEY}=0x{mask:04X}"))
}

fn mask_in_comments(body: &[u8]) -> Option<u32> {
    Comments::parse(body).fields.into_iter().find_map(|field| {
        let (key, value) = str::from_utf8(field).ok()?.split_once('=')?;
        speaker_mask_tag(key, value)
    })
}

pub fn speaker_mask_tag(key: &str, value: &str) -> Option<u32> {
    let digits = key.eq_ignore_ascii_case(SPEAKER_MASK_KEY).then_some(value)?;
    u32::from_str_radix(digits.to_ascii_lowercase().trim_start_matches("0x"), 16).ok()
}

/// The mask that a tag states, if it fits, or else FLAC's own for 3 to 8 channels. Surrounds that
/// could be at the back or the side are at the side, as in FFmpeg.
pub fn speaker_mask(tagged: Option<u32>, channels: usize) -> Option<u32> {
    let usual = || [0x7, 0x33, 0x607, 0x60f, 0x70f, 0x63f].get(channels.checked_sub(3)?).copied();
    tagged.filter(|mask| mask.count_ones() as usize <= channels).or_else(usual)
}
