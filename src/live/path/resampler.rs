//! rubato's asynchronous resampler on interleaved frames, able to join a stream seamlessly.

use super::PIECE_FRAMES;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Adjustable, Async, FixedAsync, Resampler as _, Resizable};
use rubato::{SincInterpolationParameters, SincInterpolationType, WindowFunction};

/// A sinc length that is flat to 87% of Nyquist between equal rates. Its lookahead is half of it.
pub const SHORT_SINC_FRAMES: usize = 64;
const LONG_SINC_FRAMES: usize = 256;
const PHASES: usize = 128;
const MAX_SPEED_CHANGE: f64 = 1.01;

pub struct StreamResampler {
    inner: Async<f32>,
    channels: usize,
    /// The input frames that it reads ahead of the one that it is playing.
    pub lookahead_frames: usize,
    input: Vec<f32>,
}

impl StreamResampler {
    pub fn new(channels: usize, from_hz: u32, to_hz: u32) -> Self {
        // These lengths are in frames of the lower rate.
        let sinc_frames = if from_hz == to_hz { SHORT_SINC_FRAMES } else { LONG_SINC_FRAMES };
        let sinc_frames = sinc_frames * from_hz.div_ceil(to_hz) as usize;
        let mut parameters =
            SincInterpolationParameters::new(sinc_frames, WindowFunction::BlackmanHarris)
                .oversampling_factor(PHASES)
                .interpolation(SincInterpolationType::Cubic);
        if from_hz == to_hz {
            // Cut at Nyquist, a sinc passes samples unchanged when it falls right on them.
            parameters = parameters.f_cutoff(1.0);
        }
        let ratio = f64::from(to_hz) / f64::from(from_hz);
        let inner = Async::new_sinc(
            ratio,
            MAX_SPEED_CHANGE,
            &parameters,
            PIECE_FRAMES,
            channels,
            FixedAsync::Output,
        )
        .expect("the rates are positive and a piece is not empty");
        let input = vec![0.0; inner.input_frames_max() * channels];
        Self { inner, channels, lookahead_frames: sinc_frames / 2, input }
    }

    /// Takes input faster by this share of the nominal rate.
    pub fn set_speedup(&mut self, share: f64) {
        let accepted = self.inner.set_resample_ratio_relative((1.0 + share).recip(), false);
        debug_assert!(accepted.is_ok());
    }

    /// The input frames needed for the next `frames` of output, which is 1 to `PIECE_FRAMES`.
    pub fn frames_needed(&mut self, frames: usize) -> usize {
        let accepted = self.inner.set_chunk_size(frames);
        debug_assert!(accepted.is_ok());
        self.inner.input_frames_next()
    }

    /// Fills `output`, and calls `read` to fill a slice with the input that this takes.
    pub fn process(&mut self, output: &mut [f32], read: impl FnOnce(&mut [f32])) {
        let (channels, frames) = (self.channels, output.len() / self.channels);
        let needed = self.frames_needed(frames);
        read(&mut self.input[..needed * channels]);
        let input =
            InterleavedSlice::new(&self.input, channels, needed).expect("it is sized for the most");
        let mut output = InterleavedSlice::new_mut(output, channels, frames)
            .expect("its own length gave the frames");
        let processed = self.inner.process_into_buffer(&input, &mut output, None);
        debug_assert!(processed.is_ok());
    }

    /// Primes the resampler in mid-stream, between equal rates, so that its next output follows the
    /// last [`SHORT_SINC_FRAMES`] `played` without a seam. `read` supplies the lookahead.
    pub fn join(&mut self, played: &[f32], scratch: &mut [f32], read: impl FnOnce(&mut [f32])) {
        let frames = SHORT_SINC_FRAMES + self.lookahead_frames - 1;
        // rubato starts one phase late. Running these frames a little slow makes up for it.
        self.set_speedup(-1.0 / (frames * PHASES) as f64);
        let samples = frames * self.channels;
        self.process(&mut scratch[..samples], |input| {
            let (past, ahead) = input.split_at_mut(played.len());
            past.copy_from_slice(played);
            read(ahead);
        });
        self.set_speedup(0.0);
    }
}
