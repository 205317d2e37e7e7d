//! Turning a stream down just before it would clip, when what has been sent cannot be taken back.

use super::sink::Sink;
use crate::audio::{Encoder, Encoding, clipping_limit, decode_at};
use crate::render::album::Programme;
use crate::simd::{Planar, Sample};
use anyhow::Result;

/// The length of a fade, and so the time for which the sound is held back.
const FADE_SECONDS: f64 = 0.005;
/// The gain goes a tenth of a decibel further down than it must, so that few peaks need a fade.
const SPARE: f64 = 0.989;
/// The frames that are worked on at a time, few enough to stay in the cache.
const PIECE_FRAMES: usize = 4096;

/// Takes the floats of one track, and writes them as `encoder` has it. The gain never rises.
pub struct Fader<'a, T> {
    sink: &'a mut dyn Sink,
    floats: Encoding,
    encoder: Encoder,
    fade_frames: usize,
    /// The frames that are held back, and then those of the current piece.
    samples: Planar<T>,
    /// For each frame of `samples`, the highest gain at which it and all before it fit.
    ceilings: Vec<f64>,
    written_frames: u64,
    bytes: Vec<u8>,
}

impl<'a, T: Sample> Fader<'a, T> {
    pub fn new(sink: &'a mut dyn Sink, encoder: Encoder, programme: &Programme<'_>) -> Self {
        let spec = programme.spec;
        let fade_frames = (FADE_SECONDS * f64::from(spec.rate_hz)) as usize;
        Self {
            sink,
            floats: programme.engine.precision.format().into(),
            encoder,
            fade_frames,
            samples: Planar::zeroed(spec.channels, fade_frames + PIECE_FRAMES),
            ceilings: Vec::new(),
            written_frames: 0,
            bytes: Vec::new(),
        }
    }

    fn last_ceiling(&self) -> f64 {
        self.ceilings.last().copied().unwrap_or(1.0)
    }

    /// Finds the ceilings of this many new frames.
    fn look_ahead(&mut self, frames: usize) {
        let new = self.ceilings.len()..self.ceilings.len() + frames;
        let mut ceiling = self.last_ceiling();
        // Until the first fade, a sample clips only where it would in a file.
        let fitting = self.encoder.gain_to_fit(1.0);
        let limit = |ceiling| if ceiling < 1.0 { fitting / ceiling } else { clipping_limit::<T>() };
        let highest = T::nearest(limit(ceiling));
        let count_over = |row: &[T]| row.iter().filter(|it| it.magnitude() > highest).count();
        if self.samples.rows().all(|row| count_over(&row[new.clone()]) == 0) {
            return self.ceilings.resize(new.end, ceiling);
        }
        for frame in new {
            let magnitudes = self.samples.rows().map(|row| row[frame].magnitude().widened());
            let peak = magnitudes.fold(0.0, f64::max);
            if peak > limit(ceiling) {
                ceiling = SPARE * fitting / peak;
            }
            self.ceilings.push(ceiling);
        }
    }

    /// Writes the oldest frames. The gain of each is the mean of the ceilings ahead of it, which is
    /// a straight fade, and never above its own ceiling as those only fall.
    fn send(&mut self, frames: usize) -> Result<()> {
        if frames == 0 {
            return Ok(());
        }
        let mut encoder = self.encoder;
        if self.ceilings[0] == self.last_ceiling() {
            encoder.gain = self.ceilings[0];
        } else {
            for (frame, ahead) in self.ceilings.windows(self.fade_frames + 1).enumerate() {
                let gain = T::nearest(ahead.iter().sum::<f64>() / ahead.len() as f64);
                self.samples.rows_mut().for_each(|row| row[frame] *= gain);
            }
        }
        self.bytes.resize(frames * self.samples.rows().len() * encoder.format.bytes(), 0);
        encoder.encode(&self.samples, 0..frames, self.written_frames, &mut self.bytes);
        self.written_frames += frames as u64;
        self.samples.rows_mut().for_each(|row| row.copy_within(frames..self.ceilings.len(), 0));
        self.ceilings.drain(..frames);
        self.sink.write(0, &self.bytes)
    }
}

impl<T: Sample> Sink for Fader<'_, T> {
    fn write(&mut self, _: usize, floats: &[u8]) -> Result<()> {
        let frame_bytes = self.samples.rows().len() * size_of::<T>();
        for piece in floats.chunks(PIECE_FRAMES * frame_bytes) {
            decode_at(self.floats, piece, &mut self.samples, self.ceilings.len());
            self.look_ahead(piece.len() / frame_bytes);
            self.send(self.ceilings.len().saturating_sub(self.fade_frames))?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let frames = self.ceilings.len();
        self.ceilings.resize(frames + self.fade_frames, self.last_ceiling());
        self.send(frames)
    }
}
