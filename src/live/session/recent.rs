//! The last seconds of a session's input and output, kept off the audio thread.

use crate::live::path::ring;
use ringbuf::traits::{Consumer, Observer};
use ringbuf::{HeapCons, HeapProd};
use std::collections::VecDeque;
use std::ops::Range;

const KEPT_SECONDS: usize = 2;
/// The ring holds this share of a second, which is twice the longest wait between updates.
const RING_SHARE: usize = 2;

pub struct RecentSound {
    ring: HeapCons<f32>,
    /// Frames of the inputs followed by the outputs. It is silence at first, and keeps its length.
    samples: VecDeque<f32>,
    pub inputs: Range<usize>,
    pub outputs: Range<usize>,
    pub rate_hz: u32,
}

impl RecentSound {
    /// Also returns the ring for the audio thread to fill.
    pub fn new(inputs: usize, outputs: usize, rate_hz: u32) -> (Self, HeapProd<f32>) {
        let second = (inputs + outputs) * rate_hz as usize;
        let (producer, ring) = ring(second / RING_SHARE);
        let mut samples = VecDeque::new();
        samples.resize(KEPT_SECONDS * second, 0.0);
        let (inputs, outputs) = (0..inputs, inputs..inputs + outputs);
        (Self { ring, samples, inputs, outputs, rate_hz }, producer)
    }

    /// Takes what has played since the last call. Returns the number of frames.
    pub fn update(&mut self) -> usize {
        let frames = self.ring.occupied_len() / self.outputs.end;
        let count = frames * self.outputs.end;
        self.samples.drain(..count);
        let finite = |sample: f32| if sample.is_finite() { sample } else { 0.0 };
        self.samples.extend(self.ring.pop_iter().take(count).map(finite));
        frames
    }

    /// All of the input, interleaved.
    pub fn input(&self) -> Vec<f32> {
        let channels = (0..self.outputs.end).cycle();
        let inputs = self.samples.iter().zip(channels).filter(|(_, it)| self.inputs.contains(it));
        inputs.map(|(&sample, _)| sample).collect()
    }

    /// The last `frames` of one channel, the oldest first.
    pub fn channel(&self, channel: usize, frames: usize) -> Vec<f64> {
        let start = self.samples.len() - frames * self.outputs.end + channel;
        self.samples.range(start..).step_by(self.outputs.end).map(|&it| it.into()).collect()
    }
}
