//! The SEEKTABLE block, which has its size before the stream's length is sure.

use super::encode::BLOCK_FRAMES;
use super::header::BlockKind;

const STEP_SECONDS: u64 = 10;
const MAX_POINTS: u64 = 8192;
const POINTS_IF_LENGTH_UNKNOWN: u64 = 128;
/// The format's mark of an unused point.
const UNUSED: [u64; 3] = [u64::MAX, 0, 0];

pub struct SeekTable {
    room: usize,
    step_frames: u64,
    /// The first frame, the offset in bytes and the frames of a block at every step.
    points: Vec<[u64; 3]>,
}

impl SeekTable {
    pub fn new(rate_hz: u32, expected_frames: Option<u64>) -> Self {
        let step_frames = (STEP_SECONDS * u64::from(rate_hz)).next_multiple_of(BLOCK_FRAMES as u64);
        let room = expected_frames.map_or(POINTS_IF_LENGTH_UNKNOWN, |it| it.div_ceil(step_frames));
        Self { room: room.clamp(1, MAX_POINTS) as usize, step_frames, points: Vec::new() }
    }

    pub fn add(&mut self, first_frame: u64, offset: u64, frames: u64) {
        if first_frame.is_multiple_of(self.step_frames) {
            self.points.push([first_frame, offset, frames]);
        }
        // The stream is longer than was expected, so the points move apart.
        if self.points.len() > self.room {
            self.step_frames *= 2;
            self.points.retain(|[frame, ..]| frame.is_multiple_of(self.step_frames));
        }
    }

    pub fn block(&self) -> Vec<u8> {
        let points = self.points.iter().chain(std::iter::repeat(&UNUSED)).take(self.room);
        let stored = points.flat_map(|point| {
            let [frame, offset, frames] = point.map(u64::to_be_bytes);
            [&frame[..], &offset, &frames[6..]].concat()
        });
        BlockKind::SeekTable.block(&Vec::from_iter(stored))
    }
}
