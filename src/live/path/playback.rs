//! The audio thread's end of the ring that the feeder fills with decoded files.

use super::meters::Meters;
use ringbuf::HeapCons;
use ringbuf::traits::{Consumer, Observer};
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed};

/// After a start or an underrun, playback waits until the ring is one part in this many full.
const HEAD_START_SHARE: usize = 10;

pub struct Playback {
    ring: HeapCons<f32>,
    channels: usize,
    flowing: bool,
    ended: Arc<AtomicBool>,
    meters: Arc<Meters>,
}

impl Playback {
    /// `ended` is set once all of the sound is in the ring.
    pub fn new(
        ring: HeapCons<f32>,
        channels: usize,
        ended: Arc<AtomicBool>,
        meters: Arc<Meters>,
    ) -> Self {
        Self { ring, channels, flowing: false, ended, meters }
    }

    /// Fills as much of `piece` as the ring holds, and returns the filled part.
    pub fn read<'a>(&mut self, piece: &'a mut [f32]) -> &'a mut [f32] {
        let samples = piece.len().min(self.ring.occupied_len() / self.channels * self.channels);
        self.ring.pop_slice(&mut piece[..samples]);
        &mut piece[..samples]
    }

    /// Reads a piece in real time. An underrun counts as a dropout, and gives an empty slice.
    pub fn read_in_time<'a>(&mut self, piece: &'a mut [f32]) -> &'a mut [f32] {
        let (ended, queued) = (self.ended.load(Acquire), self.ring.occupied_len());
        let needed = if self.flowing {
            piece.len()
        } else {
            piece.len().max(self.ring.capacity().get() / HEAD_START_SHARE)
        };
        let flowing = ended || queued >= needed;
        self.meters.dropouts.add((self.flowing && !flowing).into());
        self.flowing = flowing;
        if flowing { self.read(piece) } else { &mut [] }
    }

    pub fn note_if_finished(&self) {
        self.meters.finished.fetch_or(self.ended.load(Acquire) && self.ring.is_empty(), Relaxed);
    }
}
