//! The CUESHEET block, which says where the tracks of a whole disc start.

use super::header::FlacFormat;
use crate::audio::ByteOrder::Big;
use std::ops::Range;

const HEADER_BYTES: usize = 396;
const LEAD_IN: Range<usize> = 128..136;
const FLAGS: usize = 136;
const IS_CD: u8 = 0x80;
const CD_SECTOR_FRAMES: u64 = 588;
/// The number of the lead-out track in a sheet that is not a CD's.
const LEAD_OUT_NUMBER: u8 = 255;

#[derive(Clone)]
pub struct CueSheet {
    header: [u8; HEADER_BYTES],
    /// The last is the lead-out, which marks the end of the sound.
    tracks: Vec<Track>,
}

#[derive(Clone)]
struct Track {
    frame: u64,
    /// Its number, ISRC, flags and count of index points, as they are stored.
    facts: [u8; 28],
    /// The frame of each index point, from the start of the sound, and its stored number.
    points: Vec<(u64, [u8; 4])>,
}

impl CueSheet {
    /// Returns `None` if the block is damaged.
    pub fn parse(mut body: &[u8]) -> Option<Self> {
        let header: [u8; HEADER_BYTES] = *body.split_off(..HEADER_BYTES)?.first_chunk()?;
        let track = |_| {
            let (frame, facts) = record::<28>(&mut body)?;
            let point = |_| {
                let (offset, number) = record(&mut body)?;
                Some((frame.checked_add(offset)?, number))
            };
            Some(Track { frame, facts, points: (0..facts[27]).map(point).collect::<Option<_>>()? })
        };
        let tracks = (0..header[HEADER_BYTES - 1]).map(track).collect::<Option<Vec<_>>>()?;
        tracks.last()?.points.is_empty().then_some(Self { header, tracks })
    }

    /// Takes each position through `new_frame`, which must keep their order.
    pub fn moved(mut self, new_frame: impl Fn(u64) -> Option<u64>) -> Option<Self> {
        for track in &mut self.tracks {
            track.frame = new_frame(track.frame)?;
            for (frame, _) in &mut track.points {
                *frame = new_frame(*frame)?;
            }
        }
        Some(self)
    }

    /// The block's body for a stream of this many `frames`, or 0 if that is not known. It is a CD's
    /// only if the stream could still be put on one.
    pub fn body(&self, format: FlacFormat, frames: u64) -> Vec<u8> {
        let Self { mut header, mut tracks } = self.clone();
        let last = tracks.len() - 1;
        // A truncated source can end before its last track starts.
        if frames > 0 && tracks[..last].iter().flat_map(Track::frames).all(|frame| frame < frames) {
            tracks[last].frame = frames;
        }
        let fits_cd = (format.rate_hz, format.bits) == (44_100, 16)
            && format.channels <= 2
            && tracks.iter().flat_map(Track::frames).all(|it| it.is_multiple_of(CD_SECTOR_FRAMES));
        if header[FLAGS] & IS_CD != 0 && !fits_cd {
            header[FLAGS] &= !IS_CD;
            header[LEAD_IN].fill(0);
            tracks[last].facts[0] = LEAD_OUT_NUMBER;
        }
        let mut body = header.to_vec();
        for Track { frame: start, facts, points } in tracks {
            body.extend([&start.to_be_bytes()[..], &facts].concat());
            for (frame, number) in points {
                body.extend([&(frame - start).to_be_bytes()[..], &number].concat());
            }
        }
        body
    }
}

impl Track {
    fn frames(&self) -> impl Iterator<Item = u64> {
        self.points.iter().map(|&(frame, _)| frame).chain([self.frame])
    }
}

/// Takes an offset and the `N` bytes after it from the start of `body`.
fn record<const N: usize>(body: &mut &[u8]) -> Option<(u64, [u8; N])> {
    let (offset, rest) = body.split_off(..8 + N)?.split_at(8);
    Some((Big.unsigned(offset), *rest.first_chunk()?))
}
