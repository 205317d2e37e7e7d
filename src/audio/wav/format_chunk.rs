//! The `fmt ` chunk: how the samples are stored.

use crate::audio::{ByteOrder, Encoding, Info, Length, SampleFormat, Spec, Unsupported};
use anyhow::{Result, bail, ensure};

const PCM_TAG: u16 = 1;
const MS_ADPCM_TAG: u16 = 2;
const FLOAT_TAG: u16 = 3;
const A_LAW_TAG: u16 = 6;
const MU_LAW_TAG: u16 = 7;
const IMA_ADPCM_TAG: u16 = 0x11;
const EXTENSIBLE_TAG: u16 = 0xfffe;
/// What follows the format tag in an extensible header's GUID.
const GUID_TAIL: [u8; 14] = [0, 0, 0, 0, 0x10, 0, 0x80, 0, 0, 0xaa, 0, 0x38, 0x9b, 0x71];

/// The size of an extensible `fmt ` chunk. Nothing past it is read.
pub const EXTENSIBLE_BYTES: usize = 40;

/// Whether the chunk has the GUID of Ambisonics in B-format.
pub fn is_b_format(chunk: &[u8]) -> bool {
    chunk.starts_with(&EXTENSIBLE_TAG.to_le_bytes())
        && chunk.get(28..EXTENSIBLE_BYTES) == Some(b"\x21\x07\xd3\x11\x86\x44\xc8\xc1\xca\0\0\0")
}

/// Parses the body of a `fmt ` chunk. Returns `None` for ADPCM, which symphonia decodes.
pub fn parse(chunk: &[u8], order: ByteOrder) -> Result<Option<Info>> {
    ensure!(chunk.len() >= 16, "its format chunk is cut short; export it again");
    let field = |at: usize, len: usize| order.unsigned(&chunk[at..at + len]) as usize;
    let mut tag = field(0, 2) as u16;
    let block_bytes = field(12, 2);
    let bits = field(14, 2);
    let mut spec = Spec { channels: field(2, 2), rate_hz: field(4, 4) as u32, speaker_mask: None }
        .checked()?;
    let extensible = tag == EXTENSIBLE_TAG;
    let mut valid_bits = bits;
    if extensible {
        ensure!(chunk.len() >= EXTENSIBLE_BYTES, "its format chunk is cut short; export it again");
        valid_bits = Some(field(18, 2)).filter(|valid| (1..bits).contains(valid)).unwrap_or(bits);
        // Many writers leave it at 0 for surround sound too.
        spec.speaker_mask = Some(field(20, 4) as u32).filter(|&mask| {
            !is_b_format(chunk) && (mask != 0 || !(3..=8).contains(&spec.channels))
        });
        // Big-endian writers differ on whether the tag is a field of two bytes or of four.
        if let (0, inner) | (inner, 0) = (field(24, 2), field(26, 2)) {
            tag = inner as u16;
        }
    }

    let bytes = block_bytes / spec.channels;
    let (encoding, natural_format) = match (tag, bytes) {
        (MS_ADPCM_TAG | IMA_ADPCM_TAG, _) => return Ok(None),
        (PCM_TAG | FLOAT_TAG, _)
            if bytes * spec.channels != block_bytes || bits == 0 || bits > 8 * bytes =>
        {
            bail!(
                "its header contradicts itself: {} channels of {bits} bits in frames of {block_bytes} bytes; export it again",
                spec.channels
            )
        }
        (PCM_TAG, 1) => (Encoding::Unsigned8, SampleFormat::S16),
        (PCM_TAG, 4) if bits == 24 && !extensible && order == ByteOrder::Little => {
            (Encoding::Low24In32, SampleFormat::S24)
        }
        (PCM_TAG, 2..=8) => {
            (Encoding::Signed { bytes, order }, SampleFormat::for_integer_bits(valid_bits))
        }
        (FLOAT_TAG, 4) if bits == 32 => (Encoding::Float { bytes, order }, SampleFormat::F32),
        (FLOAT_TAG, 8) if bits == 64 => (Encoding::Float { bytes, order }, SampleFormat::F64),
        (A_LAW_TAG, 1) => (Encoding::ALaw, SampleFormat::S16),
        (MU_LAW_TAG, 1) => (Encoding::MuLaw, SampleFormat::S16),
        _ => bail!(Unsupported(format!(
            "its encoding (format tag {tag:#06x}, {bits} bits) is not read here"
        ))),
    };
    Ok(Some(Info { spec, encoding, natural_format, length: Length::Unknown }))
}

/// Finds from `data` whether 24-bit samples lie low or high in 32 bits. A plain header cannot say.
pub fn place_24_bits(data: &[u8]) -> Result<Encoding> {
    let words = data.as_chunks::<4>().0;
    let sign_extended =
        words.iter().all(|&[.., high, top]| top == if high < 0x80 { 0 } else { 0xff });
    if sign_extended || words.iter().all(|word| word[3] == 0) {
        Ok(Encoding::Low24In32)
    } else if words.iter().all(|word| word[0] == 0) {
        Ok(SampleFormat::S32.into())
    } else {
        bail!("its header says 24 bits, but its samples use all of 32; export it again")
    }
}

/// The body to write: plain where that is enough, as Python cannot read extensible.
pub fn body(spec: Spec, format: SampleFormat) -> Vec<u8> {
    let Spec { channels, rate_hz, speaker_mask } = spec;
    let tag = if format.is_float() { FLOAT_TAG } else { PCM_TAG };
    let extensible = channels > 2 || speaker_mask.is_some() && format != SampleFormat::S16;
    let frame_bytes = (channels * format.bytes()) as u16;
    let bits = 8 * format.bytes() as u16;
    let mut body = Vec::new();
    body.extend(if extensible { EXTENSIBLE_TAG } else { tag }.to_le_bytes());
    body.extend((channels as u16).to_le_bytes());
    body.extend(rate_hz.to_le_bytes());
    body.extend((rate_hz * u32::from(frame_bytes)).to_le_bytes());
    body.extend(frame_bytes.to_le_bytes());
    body.extend(bits.to_le_bytes());
    if extensible {
        body.extend(22_u16.to_le_bytes());
        body.extend(bits.to_le_bytes());
        body.extend(speaker_mask.unwrap_or(0).to_le_bytes());
        body.extend(tag.to_le_bytes());
        body.extend(GUID_TAIL);
    } else if format.is_float() {
        body.extend(0_u16.to_le_bytes());
    }
    body
}
