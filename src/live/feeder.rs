//! A file or a pipe, decoded ahead of the audio thread and brought to the device's rate.

use crate::audio::{AudioReader, decode};
use crate::live::path::PIECE_FRAMES;
use crate::live::path::meters::Meters;
use crate::live::path::resampler::{LONG_SINC_FRAMES, Resampler};
use crate::live::path::varispeed::ring;
use crate::simd::Planar;
use anyhow::{Context, Result};
use ringbuf::traits::{Consumer, Observer, Producer};
use ringbuf::{HeapCons, HeapProd};
use std::collections::VecDeque;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::thread::{self, JoinHandle};
use std::time::Duration;

/// After a start or a dropout, this share of the one-second ring fills before any of it plays.
const HEAD_START_SHARE: usize = 10;
pub const NAP: Duration = Duration::from_millis(5);

/// The audio thread's end.
pub struct Playback {
    ring: HeapCons<f32>,
    channels: usize,
    flowing: bool,
    ended: Arc<AtomicBool>,
    meters: Arc<Meters>,
}

impl Playback {
    /// Fills as much of `piece` as is ready.
    pub fn read<'a>(&mut self, piece: &'a mut [f32]) -> &'a mut [f32] {
        let samples = piece.len().min(self.ring.occupied_len() / self.channels * self.channels);
        self.ring.pop_slice(&mut piece[..samples]);
        &mut piece[..samples]
    }

    /// The same for a device, to which a short piece is a dropout.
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

pub struct Feeder {
    pub reader: AudioReader,
    pub name: String,
    /// The file's channels in use, counted from 0.
    pub picks: Vec<usize>,
    pub rate_hz: u32,
    /// Silence to play after the file, which brings out the filter's tail.
    pub tail_frames: usize,
}

impl Feeder {
    pub fn spawn(self, meters: Arc<Meters>) -> Result<(Playback, JoinHandle<Result<()>>)> {
        let channels = self.picks.len();
        let (mut producer, consumer) =
            ring((self.rate_hz as usize).max(4 * PIECE_FRAMES) * channels);
        let ended = Arc::<AtomicBool>::default();
        let playback =
            Playback { ring: consumer, channels, flowing: false, ended: ended.clone(), meters };
        let thread = thread::Builder::new().spawn(move || {
            let name = self.name.clone();
            self.feed(&mut producer).context(name)?;
            ended.store(true, Release);
            Ok(())
        })?;
        Ok((playback, thread))
    }

    fn feed(mut self, ring: &mut HeapProd<f32>) -> Result<()> {
        let (info, channels) = (self.reader.info, self.picks.len());
        let mut resampler = (info.spec.rate_hz != self.rate_hz)
            .then(|| Resampler::new(channels, info.spec.rate_hz, self.rate_hz, LONG_SINC_FRAMES));
        let mut bytes = vec![0; PIECE_FRAMES * self.reader.frame_bytes()];
        let mut planar = Planar::<f32>::zeroed(info.spec.channels, PIECE_FRAMES);
        let (mut waiting, mut piece) = (VecDeque::new(), vec![0.0; PIECE_FRAMES * channels]);
        let (mut non_finite, mut ended) = (0, false);
        while !ended && ring.read_is_held() {
            let frames = self.reader.read(&mut bytes)?;
            non_finite +=
                decode(info.encoding, &bytes[..frames * self.reader.frame_bytes()], &mut planar);
            for frame in 0..frames {
                waiting.extend(self.picks.iter().map(|&channel| planar.row(channel)[frame]));
            }
            ended = frames < PIECE_FRAMES;
            let Some(resampler) = &mut resampler else {
                send(ring, waiting.make_contiguous());
                waiting.clear();
                continue;
            };
            if ended {
                let flush = 2 * resampler.lookahead_frames() * channels
                    + resampler.samples_needed(PIECE_FRAMES);
                waiting.resize(waiting.len() + flush, 0.0);
            }
            while waiting.len() >= resampler.samples_needed(PIECE_FRAMES) {
                resampler.process(&mut piece, |input| {
                    input.fill_with(|| waiting.pop_front().unwrap_or(0.0))
                });
                send(ring, &piece);
            }
        }
        if ended {
            self.reader.report_flaws(&self.name, non_finite);
        }
        piece.fill(0.0);
        for start in (0..self.tail_frames).step_by(PIECE_FRAMES) {
            send(ring, &piece[..PIECE_FRAMES.min(self.tail_frames - start) * channels]);
        }
        Ok(())
    }
}

/// Waits for room, unless the other end has gone.
fn send(ring: &mut HeapProd<f32>, samples: &[f32]) {
    while ring.vacant_len() < samples.len() && ring.read_is_held() {
        thread::sleep(NAP);
    }
    ring.push_slice(samples);
}
