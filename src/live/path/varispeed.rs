//! The reading end of a queue of sound. At equal rates it resamples only once a speedup is set.

use super::PIECE_FRAMES;
use super::resampler::{SHORT_SINC_FRAMES, StreamResampler};
use super::shared::ring;
use ringbuf::traits::{Consumer, Observer};
use ringbuf::{HeapCons, HeapProd};

pub struct Varispeed {
    ring: HeapCons<f32>,
    pub channels: usize,
    pub input_hz: f64,
    pub output_hz: f64,
    resampler: StreamResampler,
    resampling: bool,
    /// The latest frames that passed without resampling, kept to prime the resampler.
    played: Vec<f32>,
    scratch: Vec<f32>,
}

impl Varispeed {
    /// Makes a queue with room for `frames`, and returns both of its ends.
    pub fn queue(
        frames: usize,
        channels: usize,
        input_hz: u32,
        output_hz: u32,
    ) -> (HeapProd<f32>, Self) {
        let (producer, ring) = ring(frames * channels);
        let queue = Self {
            ring,
            channels,
            input_hz: input_hz.into(),
            output_hz: output_hz.into(),
            resampler: StreamResampler::new(channels, input_hz, output_hz),
            resampling: input_hz != output_hz,
            played: vec![0.0; SHORT_SINC_FRAMES * channels],
            scratch: vec![0.0; PIECE_FRAMES * channels],
        };
        (producer, queue)
    }

    /// Goes on at another rate. This allocates.
    pub fn set_output_rate(&mut self, output_hz: u32) {
        if self.output_hz != f64::from(output_hz) {
            self.output_hz = output_hz.into();
            self.resampler = StreamResampler::new(self.channels, self.input_hz as u32, output_hz);
            self.resampling = self.input_hz != self.output_hz;
        }
    }

    fn queued_frames(&self) -> usize {
        self.ring.occupied_len() / self.channels
    }

    pub fn queued_seconds(&self) -> f64 {
        self.queued_frames() as f64 / self.input_hz
    }

    /// The latency that the resampler's lookahead adds, or 0 while it is not in use.
    pub fn held_seconds(&self) -> f64 {
        if self.resampling { self.resampler.lookahead_frames as f64 / self.input_hz } else { 0.0 }
    }

    pub fn skip(&mut self, seconds: f64) {
        let frames = (seconds * self.input_hz).round() as usize;
        self.ring.skip(self.queued_frames().min(frames) * self.channels);
    }

    /// Reads input faster by this fraction. Resampling starts once its lookahead is queued.
    pub fn set_speedup(&mut self, share: Option<f64>) {
        let may_join = self.queued_frames() >= self.resampler.lookahead_frames;
        if !self.resampling && share.is_some() && may_join {
            self.resampler
                .join(&self.played, &mut self.scratch, |ahead| _ = self.ring.pop_slice(ahead));
            self.resampling = true;
        }
        if self.resampling {
            self.resampler.set_speedup(share.unwrap_or(0.0));
        }
    }

    /// How many frames can be read now, up to a piece.
    pub fn ready_frames(&mut self) -> usize {
        let most = (self.queued_frames() as f64 * self.output_hz / self.input_hz) as usize;
        (1..=most.min(PIECE_FRAMES)).rev().find(|&frames| self.has(frames)).unwrap_or(0)
    }

    /// Whether enough is queued to read `frames`, which is 1 to `PIECE_FRAMES`.
    pub fn has(&mut self, frames: usize) -> bool {
        let needed = if self.resampling { self.resampler.frames_needed(frames) } else { frames };
        needed <= self.queued_frames()
    }

    /// Fills `piece`, as if silence followed what is queued.
    pub fn read(&mut self, piece: &mut [f32]) {
        let mut take = |samples: &mut [f32]| {
            let count = self.ring.pop_slice(samples);
            samples[count..].fill(0.0);
        };
        if self.resampling {
            self.resampler.process(piece, take);
        } else {
            take(piece);
            let kept = self.played.len().saturating_sub(piece.len());
            let fresh = self.played.len() - kept;
            self.played.copy_within(fresh.., 0);
            self.played[kept..].copy_from_slice(&piece[piece.len() - fresh..]);
        }
    }
}
