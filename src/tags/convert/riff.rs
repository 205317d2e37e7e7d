//! The binary WAV chunks that hold positions or loudness, each edited in place. A function gives
//! `None` if its chunk is cut short, or a new position is too large for its field.

use super::conversion::Rates;
use crate::audio::ByteOrder::Little;
use std::collections::HashMap;

/// The frame in the source of each marker, by its id.
pub type Markers = HashMap<u64, u64>;

/// Moves the time reference of a broadcast extension, and marks its loudness values as unknown.
pub fn bext(body: &mut [u8], rates: Rates) -> Option<()> {
    const UNKNOWN_LOUDNESS: [u8; 2] = 0x7fff_u16.to_le_bytes();
    let time_reference = body.get_mut(338..346)?;
    let frame = rates.position(Little.unsigned(time_reference))?;
    time_reference.copy_from_slice(&frame.to_le_bytes());
    let version = Little.unsigned(body.get(346..348)?);
    if version >= 2 {
        body.get_mut(412..422)?.as_chunks_mut().0.fill(UNKNOWN_LOUDNESS);
    }
    Some(())
}

pub fn cue(body: &mut [u8], rates: Rates, markers: &mut Markers) -> Option<()> {
    const POSITION: usize = 4;
    const BLOCK_START: usize = 16;
    const SAMPLE_OFFSET: usize = 20;
    let count = word(body, 0)?;
    for point in records(&mut body[4..], count)? {
        let (position, offset) = (word(point, POSITION)?, word(point, SAMPLE_OFFSET)?);
        // In compressed sound the offset counts from a block, which the output does not have.
        let frame = if word(point, BLOCK_START)? == 0 { offset } else { offset.max(position) };
        markers.insert(word(point, 0)?, frame);
        set_word(point, POSITION, rates.position(position)?)?;
        set_word(point, BLOCK_START, 0)?;
        set_word(point, SAMPLE_OFFSET, rates.position(frame)?)?;
    }
    Some(())
}

/// Scales the length of each region in a list of the markers' labels.
pub fn adtl(body: &mut [u8], rates: Rates, markers: &Markers) -> Option<()> {
    let mut rest = body.get_mut(4..)?;
    while let Some(header) = rest.split_off_mut(..8) {
        let item = rest.split_off_mut(..word(header, 4)? as usize)?;
        if header.starts_with(b"ltxt") {
            let start = markers.get(&word(item, 0)?).copied().unwrap_or(0);
            set_word(item, 4, rates.length(start, word(item, 4)?)?)?;
        }
        // Some writers leave out the pad byte, and some pad further.
        rest.split_off_mut(..rest.iter().take_while(|&&byte| byte == 0).count())?;
    }
    Some(())
}

/// Gives a sampler the new period of a frame, and moves its loops.
pub fn smpl(body: &mut [u8], rates: Rates) -> Option<()> {
    const PERIOD_NS: usize = 8;
    const LOOP_COUNT: usize = 28;
    const FIRST_FRAME: usize = 8;
    const LAST_FRAME: usize = 12;
    if rates.from_hz != rates.to_hz {
        set_word(body, PERIOD_NS, (1e9 / rates.to_hz as f64).round() as u64)?;
    }
    let count = word(body, LOOP_COUNT)?;
    for each in records(body.get_mut(36..)?, count)? {
        let start = rates.position(word(each, FIRST_FRAME)?)?;
        let end = rates.position(word(each, LAST_FRAME)? + 1)?;
        set_word(each, FIRST_FRAME, start)?;
        set_word(each, LAST_FRAME, end.saturating_sub(1))?;
    }
    Some(())
}

/// Whether an `acid` chunk has programs fit the whole file to its number of beats.
pub fn is_acid_loop(body: &[u8]) -> bool {
    const ONE_SHOT: u64 = 1;
    word(body, 0).is_some_and(|flags| flags & ONE_SHOT == 0)
}

/// Cue points and loops both take 24 bytes.
fn records(bytes: &mut [u8], count: u64) -> Option<&mut [[u8; 24]]> {
    bytes.as_chunks_mut().0.get_mut(..count as usize)
}

fn word(bytes: &[u8], at: usize) -> Option<u64> {
    bytes.get(at..at + 4).map(|word| Little.unsigned(word))
}

fn set_word(bytes: &mut [u8], at: usize, value: u64) -> Option<()> {
    bytes.get_mut(at..at + 4)?.copy_from_slice(&u32::try_from(value).ok()?.to_le_bytes());
    Some(())
}
