//! An MP4 track's edit list, which says which decoded frames are played. Symphonia ignores it.

use crate::audio::Source;
use crate::audio::info::Unsupported;
use crate::audio::mp4_boxes::{body, boxes};
use crate::audio::samples::decode::ByteOrder::Big;
use anyhow::{Context, Result, ensure};
use std::collections::VecDeque;
use std::ops::Range;

const MAX_SILENCE_SECONDS: u64 = 3600;
const NORMAL_SPEED: u64 = 0x1_0000;

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Edit {
    Silence {
        frames: u64,
    },
    /// Frames of the decoder's output. Each range lies after the one before.
    Play(Range<u64>),
}

/// The edits that are still to come.
#[derive(Debug)]
pub struct EditList(VecDeque<Edit>);

impl EditList {
    /// Reads a track's edit list. Returns `None` if every decoded frame is to be played.
    pub fn read(source: &mut Source, track_id: u32, rate_hz: u32) -> Result<Option<Self>> {
        let whole = 0..source.total_bytes().unwrap_or(0);
        let movie = boxes(source, whole, b"moov")?.pop().unwrap_or_default();
        for track in boxes(source, movie.clone(), b"trak")? {
            if header_field(&body(source, &track, &[b"tkhd"])?) != Some(track_id.into()) {
                continue;
            }
            let list = body(source, &track, &[b"edts", b"elst"])?;
            let movie_hz = header_field(&body(source, &movie, &[b"mvhd"])?);
            let media_hz = header_field(&body(source, &track, &[b"mdia", b"mdhd"])?);
            let durations = body(source, &track, &[b"mdia", b"minf", b"stbl", b"stts"])?;
            let runs = durations.get(8..).unwrap_or_default().chunks_exact(8);
            let media_ticks = runs.map(|run| Big.unsigned(&run[..4]) * Big.unsigned(&run[4..]));
            let (movie_hz, media_hz) = movie_hz.zip(media_hz).context("its header is damaged")?;
            let media_frames = rescale(media_ticks.fold(0, u64::saturating_add), media_hz, rate_hz);
            return Self::parse(&list, movie_hz, media_hz, rate_hz, media_frames);
        }
        Ok(None)
    }

    fn parse(
        list: &[u8],
        movie_hz: u64,
        media_hz: u64,
        rate_hz: u32,
        media_frames: u64,
    ) -> Result<Option<Self>> {
        let width = if list.first() == Some(&1) { 8 } else { 4 };
        let (mut edits, mut played_to) = (VecDeque::new(), 0);
        for entry in list.get(8..).unwrap_or_default().chunks_exact(2 * width + 4) {
            let frames = rescale(Big.unsigned(&entry[..width]), movie_hz, rate_hz);
            if entry[width] >= 0x80 {
                ensure!(
                    frames <= MAX_SILENCE_SECONDS * u64::from(rate_hz),
                    "its edit list has over an hour of silence"
                );
                edits.push_back(Edit::Silence { frames });
                continue;
            }
            let start = rescale(Big.unsigned(&entry[width..2 * width]), media_hz, rate_hz);
            // Durations are rounded to the movie's clock, which is often far coarser than a frame.
            let tick_frames = rescale(1, movie_hz, rate_hz);
            ensure!(
                start.saturating_add(tick_frames) >= played_to
                    && Big.unsigned(&entry[2 * width..]) == NORMAL_SPEED,
                Unsupported("its edit list repeats, reorders or speeds up the sound, which cannot be followed here".into())
            );
            let end = match start.saturating_add(frames) {
                // In a fragmented file, both the edit and the media may state a length of zero.
                _ if frames == 0 && media_frames == 0 => u64::MAX,
                end if media_frames > 0
                    && (frames == 0 || end.saturating_add(tick_frames) > media_frames) =>
                {
                    media_frames
                }
                end => end,
            };
            edits.push_back(Edit::Play(start.max(played_to)..end));
            played_to = end.max(played_to);
        }
        let is_whole = edits.iter().all(|edit| *edit == Edit::Play(0..u64::MAX));
        Ok((!is_whole).then_some(Self(edits)))
    }

    /// Parses `iTunSMPB`, which iTunes writes in place of an edit list. Its hexadecimal numbers are
    /// zero, the encoder's delay, the padding and the sound's length, all in frames.
    pub fn from_itunes_tag(key: &str, value: &str) -> Option<Self> {
        let number = |place| u64::from_str_radix(value.split_whitespace().nth(place)?, 16).ok();
        let (start, frames) = key.ends_with("iTunSMPB").then(|| number(1).zip(number(3)))??;
        let end = if frames == 0 { u64::MAX } else { start.saturating_add(frames) };
        Some(Self([Edit::Play(start..end)].into()))
    }

    pub fn skips_the_start(&self) -> bool {
        !matches!(self.0.front(), Some(Edit::Play(Range { start: 0, .. })))
    }

    pub fn frames(&self) -> Option<u64> {
        self.0.iter().try_fold(0_u64, |sum, edit| match edit {
            Edit::Silence { frames } => sum.checked_add(*frames),
            Edit::Play(Range { end: u64::MAX, .. }) => None,
            Edit::Play(range) => sum.checked_add(range.end.saturating_sub(range.start)),
        })
    }

    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    /// Takes the next edit, cut to the decoded frames `at_hand`. `None` if done, or it needs more.
    pub fn take(&mut self, at_hand: Range<u64>) -> Option<Edit> {
        /// Silence comes in pieces, to take no more memory than a packet.
        const PIECE_FRAMES: u64 = 4096;
        let (taken, rest) = match self.0.front()?.clone() {
            Edit::Silence { frames } => {
                let piece = frames.min(PIECE_FRAMES);
                (
                    Edit::Silence { frames: piece },
                    (frames > piece).then(|| Edit::Silence { frames: frames - piece }),
                )
            }
            Edit::Play(range) if range.start >= at_hand.end && !range.is_empty() => return None,
            Edit::Play(range) => {
                let end = range.end.min(at_hand.end);
                (
                    Edit::Play(range.start..end),
                    (end < range.end && !range.is_empty()).then_some(Edit::Play(end..range.end)),
                )
            }
        };
        self.0.pop_front();
        rest.into_iter().for_each(|rest| self.0.push_front(rest));
        Some(taken)
    }
}

fn rescale(ticks: u64, from_hz: u64, to_hz: u32) -> u64 {
    let frames = (u128::from(ticks) * u128::from(to_hz) + u128::from(from_hz / 2))
        / u128::from(from_hz.max(1));
    frames.try_into().unwrap_or(u64::MAX)
}

/// The field after the two dates in a header box: the track id, or the timescale in Hz.
fn header_field(header: &[u8]) -> Option<u64> {
    let at = if header.first() == Some(&1) { 20 } else { 12 };
    header.get(at..at + 4).map(|field| Big.unsigned(field))
}

#[cfg(test)]
mod tests {
    use super::{Edit::*, *};

    /// Entries of milliseconds and a start in frames, for 10,000 frames at 8 kHz.
    fn parse(entries: &[(u32, i32)]) -> Result<Option<EditList>> {
        let entries = entries.iter().flat_map(|&(ms, start)| [ms, start as u32, 0x1_0000]);
        let list: Vec<_> = [0, 0].into_iter().chain(entries).flat_map(u32::to_be_bytes).collect();
        EditList::parse(&list, 1000, 8000, 8000, 10_000)
    }

    #[test]
    fn edits_are_handed_out_as_their_frames_come() {
        let mut edits = parse(&[(10, -1), (100, 1024), (500, 5997)]).unwrap().unwrap();
        assert_eq!(edits.frames(), Some(80 + 800 + 4003));
        let mut heard = Vec::new();
        for packet in [0..1000, 1000..1500, 1500..7000, 7000..11_000] {
            heard.extend(std::iter::from_fn(|| edits.take(packet.clone())));
        }
        let ranges = [1024..1500, 1500..1824, 5997..7000, 7000..10_000];
        assert_eq!((&heard[0], &heard[1..]), (&Silence { frames: 80 }, &ranges.map(Play)[..]));
        assert!(edits.is_done() && parse(&[]).unwrap().is_none());
        assert!(parse(&[(100, 2000), (100, 0)]).unwrap_err().to_string().contains("reorders"));
    }

    #[test]
    fn the_tag_of_itunes_gives_the_delay_and_the_length() {
        let value = " 00000000 00000840 000001CA 0000000000001000 00000000";
        let edits = EditList::from_itunes_tag("com.apple.iTunes:iTunSMPB", value).unwrap();
        assert_eq!(edits.0, [Play(2112..6208)]);
    }
}
