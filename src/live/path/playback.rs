//! The audio thread's end of the ring that the feeder fills with decoded files.

use super::meters::Meters;
use super::varispeed::Varispeed;
use crossbeam_utils::atomic::AtomicCell;
use std::sync::Arc;

/// After a start or an underrun, playback waits until this much is decoded.
const HEAD_START_SECONDS: f64 = 0.1;

pub struct Playback {
    queue: Varispeed,
    is_flowing: bool,
    /// Set once all of the sound is in the queue.
    has_ended: Arc<AtomicCell<bool>>,
    /// The silence that is yet to follow the sound, in which the resampler and the filter ring out.
    tail_frames: usize,
}

impl Playback {
    pub fn new(queue: Varispeed, has_ended: Arc<AtomicCell<bool>>) -> Self {
        Self { queue, is_flowing: false, has_ended, tail_frames: 0 }
    }

    /// Readies it for a session, whose device may have another rate than the last one's.
    pub fn prepare(&mut self, rate_hz: u32, tail_frames: usize) {
        self.queue.set_output_rate(rate_hz);
        let held_frames = 2.0 * self.queue.held_seconds() * f64::from(rate_hz);
        self.tail_frames = tail_frames + held_frames as usize;
    }

    /// Fills as much of `piece` as there is sound for. Returns the number of samples. The read
    /// after the last piece, which has been played by then, tells the `meters` of the end.
    pub fn read(&mut self, piece: &mut [f32], meters: &Meters) -> usize {
        let has_ended = self.has_ended.load();
        let channels = self.queue.channels;
        let ready = self.queue.ready_frames().min(piece.len() / channels);
        let tail = if has_ended { self.tail_frames.min(piece.len() / channels - ready) } else { 0 };
        self.tail_frames -= tail;
        let samples = (ready + tail) * channels;
        if samples > 0 {
            self.queue.read(&mut piece[..samples]);
        }
        meters.finished.fetch_or(has_ended && samples == 0);
        samples
    }

    /// Reads a piece in real time. An underrun counts as a dropout, and gives no samples.
    pub fn read_in_time(&mut self, piece: &mut [f32], meters: &Meters) -> usize {
        let has_ended = self.has_ended.load();
        let queue = &mut self.queue;
        let has_head_start = queue.queued_seconds() >= HEAD_START_SECONDS;
        let has_piece = queue.ready_frames() * queue.channels >= piece.len();
        let is_flowing = has_ended || has_piece && (self.is_flowing || has_head_start);
        meters.dropouts.add((self.is_flowing && !is_flowing).into());
        self.is_flowing = is_flowing;
        if is_flowing { self.read(piece, meters) } else { 0 }
    }
}
