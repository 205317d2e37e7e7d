//! The CUESHEET block, which says where the tracks of a whole disc start.

use super::header::{BlockKind, FlacFormat};
use crate::audio::ByteOrder::Big;
use std::ops::Range;

const HEADER_BYTES: usize = 396;
const LEAD_IN: Range<usize> = 128..136;
const FLAGS: usize = 136;
const IS_CD: u8 = 0x80;
const CD_SECTOR_FRAMES: u64 = 588;
/// The number of the lead-out track in a sheet that is not a CD's.
const LEAD_OUT_NUMBER: u8 = 255;
/// A track starts with its first frame and its number, and ends with its count of index points.
const TRACK_BYTES: usize = 36;
/// An index point starts with its frame, counted from its track's.
const POINT_BYTES: usize = 12;

#[derive(Clone)]
pub struct CueSheet {
    header: Vec<u8>,
    /// Each track with its points, as they are stored. The last is the lead-out, which has no
    /// points, and marks the end of the sound.
    tracks: Vec<Vec<u8>>,
}

impl CueSheet {
    /// Returns `None` if the block is damaged.
    pub fn parse(mut body: &[u8]) -> Option<Self> {
        let header = body.split_off(..HEADER_BYTES)?.to_vec();
        let track = |_| {
            let points = usize::from(*body.get(TRACK_BYTES - 1)?);
            body.split_off(..TRACK_BYTES + points * POINT_BYTES).map(Vec::from)
        };
        let tracks: Vec<_> = (0..header[HEADER_BYTES - 1]).map(track).collect::<Option<_>>()?;
        (tracks.last()?.len() == TRACK_BYTES).then_some(Self { header, tracks })
    }

    /// Takes each position through `new_frame`, which must keep their order.
    pub fn moved(mut self, new_frame: impl Fn(u64) -> Option<u64>) -> Option<Self> {
        for track in &mut self.tracks {
            let start = frame(track);
            set_frame(track, new_frame(start)?);
            for point in track[TRACK_BYTES..].chunks_mut(POINT_BYTES) {
                set_frame(point, new_frame(start.checked_add(frame(point))?)? - new_frame(start)?);
            }
        }
        Some(self)
    }

    /// The block for a stream of this many `frames`. It is a CD's only if the stream could still be
    /// put on one.
    pub fn block(&self, format: FlacFormat, frames: Option<u64>) -> Vec<u8> {
        let Self { mut header, mut tracks } = self.clone();
        let last = tracks.len() - 1;
        // A truncated source can end before its last track starts.
        if let Some(end) = frames.filter(|&end| positions(&tracks[..last]).all(|it| it < end)) {
            set_frame(&mut tracks[last], end);
        }
        let fits_cd = (format.rate_hz, format.bits) == (44_100, 16)
            && format.channels <= 2
            && positions(&tracks).all(|frame| frame.is_multiple_of(CD_SECTOR_FRAMES));
        if header[FLAGS] & IS_CD != 0 && !fits_cd {
            header[FLAGS] &= !IS_CD;
            header[LEAD_IN].fill(0);
            tracks[last][8] = LEAD_OUT_NUMBER;
        }
        BlockKind::CueSheet.block(&[header, tracks.concat()].concat())
    }
}

/// The frames of all tracks and points, from the start of the sound.
fn positions(tracks: &[Vec<u8>]) -> impl Iterator<Item = u64> {
    tracks.iter().flat_map(|track| {
        let offsets = track[TRACK_BYTES..].chunks(POINT_BYTES).map(frame).chain([0]);
        offsets.map(|offset| frame(track).saturating_add(offset))
    })
}

fn frame(record: &[u8]) -> u64 {
    Big.unsigned(&record[..8])
}

fn set_frame(record: &mut [u8], frame: u64) {
    record[..8].copy_from_slice(&frame.to_be_bytes());
}
