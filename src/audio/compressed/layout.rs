//! The speakers of AIFF and CAF, from Core Audio's channel layout. Symphonia makes them up.

use crate::audio::ByteOrder::Big;
use crate::audio::{Container, Source, chunks};
use crate::convolve::MAX_CHANNELS;
use std::io;

const HEADER_BYTES: usize = 12;
const DESCRIPTION_BYTES: usize = 20;
/// Labels from 1 to this stand for the bits of a WAV channel mask, in their order.
const LAST_WAV_LABEL: u32 = 18;

/// The file's layout as a WAV channel mask. `None` if it states none, or one that no mask can
/// express, as its channels are in another order or are no speakers.
pub fn speaker_mask(source: &mut Source, container: Container) -> io::Result<Option<u32>> {
    let chunks = match container {
        Container::Aiff => chunks::in_aiff(source)?,
        Container::Caf => chunks::in_caf(source)?,
        _ => return Ok(None),
    };
    let Some(layout) = chunks.iter().find(|it| it.id.eq_ignore_ascii_case(b"chan")) else {
        return Ok(None);
    };
    Ok(parse(&layout.peek(source, (HEADER_BYTES + MAX_CHANNELS * DESCRIPTION_BYTES) as u64)?))
}

fn parse(layout: &[u8]) -> Option<u32> {
    let (header, descriptions) = layout.split_at_checked(HEADER_BYTES)?;
    // Where a layout has one pair of surrounds, they are at the side, as in FFmpeg. Those of 6.1
    // and 7.1 are missing here, as FFmpeg and Apple order their channels differently.
    Some(match Big.unsigned(&header[..2]) {
        0 => return described(descriptions),
        1 => Big.unsigned(&header[4..8]) as u32,
        108 => 0x33,  // Quadraphonic
        113 => 0x7,   // MPEG_3_0_A
        115 => 0x107, // MPEG_4_0_A
        117 => 0x607, // MPEG_5_0_A
        121 => 0x60f, // MPEG_5_1_A
        131 => 0x103, // ITU_2_1
        132 => 0x603, // ITU_2_2
        133 => 0xb,   // DVD_4
        134 => 0x10b, // DVD_5
        135 => 0x60b, // DVD_6
        136 => 0xf,   // DVD_10
        137 => 0x10f, // DVD_11
        _ => return None,
    })
}

fn described(descriptions: &[u8]) -> Option<u32> {
    descriptions.chunks_exact(DESCRIPTION_BYTES).try_fold(0, |mask, description| {
        let label = Big.unsigned(&description[..4]) as u32;
        let bit = (1..=LAST_WAV_LABEL).contains(&label).then(|| 1 << (label - 1))?;
        (bit > mask).then_some(mask | bit)
    })
}
