//! An MP4 track's edit list, which says which decoded frames are played. Symphonia ignores it.

use super::ByteOrder::Big;
use super::chunks::{WHOLE_FILE, in_mp4, mp4_body};
use super::{Source, Unsupported};
use anyhow::{Context, Result, ensure};
use std::collections::VecDeque;

const MAX_SILENCE_SECONDS: u64 = 3600;
const NORMAL_SPEED: u64 = 0x1_0000;
/// As a number of frames, all that the decoder gives.
const ALL: u64 = u64::MAX;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Edit {
    Silence,
    Skip,
    Play,
}

/// The edits that are still to come, each with its frames. By default all is played.
#[derive(Debug, PartialEq, Eq)]
pub struct EditList(VecDeque<(Edit, u64)>);

impl Default for EditList {
    fn default() -> Self {
        Self([(Edit::Play, ALL)].into())
    }
}

impl EditList {
    pub fn read(file: &mut Source, track_id: u32, rate_hz: u32) -> Result<Self> {
        for track in in_mp4(file, &WHOLE_FILE, "moov/trak")? {
            if header_field(&mp4_body(file, &track.body, "tkhd")?) != Some(track_id.into()) {
                continue;
            }
            let list = mp4_body(file, &track.body, "edts/elst")?;
            let movie_hz = header_field(&mp4_body(file, &WHOLE_FILE, "moov/mvhd")?);
            let media_hz = header_field(&mp4_body(file, &track.body, "mdia/mdhd")?);
            let durations = mp4_body(file, &track.body, "mdia/minf/stbl/stts")?;
            let runs = durations.get(8..).unwrap_or_default().chunks_exact(8);
            let media_ticks = runs.map(|run| Big.unsigned(&run[..4]) * Big.unsigned(&run[4..]));
            let (movie_hz, media_hz) = movie_hz.zip(media_hz).context("its header is damaged")?;
            let media_frames = rescale(media_ticks.fold(0, u64::saturating_add), media_hz, rate_hz);
            return Self::parse(&list, movie_hz, media_hz, rate_hz, media_frames);
        }
        Ok(Self::default())
    }

    fn parse(
        list: &[u8],
        movie_hz: u64,
        media_hz: u64,
        rate_hz: u32,
        media_frames: u64,
    ) -> Result<Self> {
        let width = if list.first() == Some(&1) { 8 } else { 4 };
        let mut edits = VecDeque::new();
        let mut played_to = 0;
        for entry in list.get(8..).unwrap_or_default().chunks_exact(2 * width + 4) {
            let frames = rescale(Big.unsigned(&entry[..width]), movie_hz, rate_hz);
            if entry[width] >= 0x80 {
                ensure!(
                    frames <= MAX_SILENCE_SECONDS * u64::from(rate_hz),
                    "its edit list has over an hour of silence"
                );
                edits.push_back((Edit::Silence, frames));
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
            // In a fragmented file, both the edit and the media may state a length of zero.
            let mut end = if frames == 0 { ALL } else { start.saturating_add(frames) };
            if media_frames > 0 && end.saturating_add(tick_frames) > media_frames {
                end = media_frames;
            }
            let start = start.max(played_to);
            if start < end {
                edits.extend((start > played_to).then_some((Edit::Skip, start - played_to)));
                edits.push_back((Edit::Play, if end == ALL { ALL } else { end - start }));
                played_to = end;
            }
        }
        Ok(if list.len() < 12 + 2 * width { Self::default() } else { Self(edits) })
    }

    /// Parses `iTunSMPB`, which iTunes writes in place of an edit list. Its hexadecimal numbers are
    /// zero, the encoder's delay, the padding and the sound's length, all in frames.
    pub fn from_itunes_tag(key: &str, value: &str) -> Option<Self> {
        let number = |place| u64::from_str_radix(value.split_whitespace().nth(place)?, 16).ok();
        let (delay, frames) = key.ends_with("iTunSMPB").then(|| number(1).zip(number(3)))??;
        Some(Self(
            [(Edit::Skip, delay), (Edit::Play, if frames == 0 { ALL } else { frames })].into(),
        ))
    }

    pub fn plays_the_start(&self) -> bool {
        matches!(self.0.front(), Some((Edit::Play, _)))
    }

    /// How many frames are still to be heard, if the list says that.
    pub fn frames(&self) -> Option<u64> {
        let mut heard = self.0.iter().filter(|(edit, _)| *edit != Edit::Skip);
        heard.try_fold(0, |sum, (_, frames)| frames.checked_add(sum)).filter(|&sum| sum != ALL)
    }

    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    /// Fills `room` from `decoded`, until either or the list ends. Returns the bytes filled.
    pub fn apply(&mut self, decoded: &mut &[u8], room: &mut [u8], frame_bytes: usize) -> usize {
        let mut filled = 0;
        while let Some((edit, frames_left)) = self.0.front_mut() {
            let max_bytes = match edit {
                Edit::Silence => room.len() - filled,
                Edit::Skip => decoded.len(),
                Edit::Play => decoded.len().min(room.len() - filled),
            };
            let frames = (*frames_left).min((max_bytes / frame_bytes) as u64);
            let bytes = frames as usize * frame_bytes;
            match edit {
                Edit::Silence => room[filled..][..bytes].fill(0),
                Edit::Skip => {}
                Edit::Play => room[filled..][..bytes].copy_from_slice(&decoded[..bytes]),
            }
            filled += if *edit == Edit::Skip { 0 } else { bytes };
            *decoded = &decoded[if *edit == Edit::Silence { 0 } else { bytes }..];
            *frames_left -= if *frames_left == ALL { 0 } else { frames };
            if *frames_left > 0 {
                break;
            }
            self.0.pop_front();
        }
        filled
    }
}

/// The ids of the tracks that are marked to be played.
pub fn enabled_tracks(file: &mut Source) -> Result<Vec<u64>> {
    let mut ids = Vec::new();
    for track in in_mp4(file, &WHOLE_FILE, "moov/trak")? {
        let header = mp4_body(file, &track.body, "tkhd")?;
        ids.extend(header_field(&header).filter(|_| header[3] & 1 == 1));
    }
    Ok(ids)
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
    fn parse(entries: &[(u32, i32)]) -> Result<EditList> {
        let entries = entries.iter().flat_map(|&(ms, start)| [ms, start as u32, 0x1_0000]);
        let list: Vec<_> = [0, 0].into_iter().chain(entries).flat_map(u32::to_be_bytes).collect();
        EditList::parse(&list, 1000, 8000, 8000, 10_000)
    }

    #[test]
    fn edits_are_applied_as_their_frames_come() {
        let mut edits = parse(&[(10, -1), (100, 1024), (500, 5997)]).unwrap();
        assert_eq!(edits.frames(), Some(80 + 800 + 4003));
        let numbered =
            |frames: std::ops::Range<u16>| Vec::from_iter(frames.flat_map(u16::to_le_bytes));
        let mut heard = Vec::<u8>::new();
        for packet in [0..1000, 1000..1500, 1500..7000, 7000..11_000].map(numbered) {
            let mut decoded = &packet[..];
            let mut room = [0xff; 66];
            while let filled @ 1.. = edits.apply(&mut decoded, &mut room, 2) {
                heard.extend(&room[..filled]);
            }
        }
        assert!(heard == [vec![0; 160], numbered(1024..1824), numbered(5997..10_000)].concat());
        assert!(edits.is_done() && parse(&[]).unwrap() == EditList::default());
        assert!(parse(&[(100, 2000), (100, 0)]).unwrap_err().to_string().contains("reorders"));
    }

    #[test]
    fn the_tag_of_itunes_gives_the_delay_and_the_length() {
        let value = " 00000000 00000840 000001CA 0000000000001000 00000000";
        let edits = EditList::from_itunes_tag("com.apple.iTunes:iTunSMPB", value).unwrap();
        assert_eq!(edits.0, [(Skip, 2112), (Play, 4096)]);
    }
}
