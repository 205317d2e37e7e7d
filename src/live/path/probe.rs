//! The audio thread's part of a measurement: it plays the sweep and records the input.

use super::PIECE_FRAMES;
use super::meters::Meters;
use super::processor::PieceProcessor;
use ringbuf::HeapProd;
use ringbuf::traits::Producer;
use std::sync::Arc;

/// A take's timeline: silence, then a turn for each output, of the sweep and silence to decay in.
#[derive(Clone)]
pub struct Schedule {
    pub sweep: Arc<[f32]>,
    /// The device channels that play the sweep in turn, counted from 0.
    pub outputs: Vec<usize>,
    pub lead_frames: usize,
    pub turn_frames: usize,
}

impl Schedule {
    pub fn frames(&self) -> usize {
        self.lead_frames + self.outputs.len() * self.turn_frames
    }

    /// The output channel whose turn includes `frame`, and the frames since that turn began.
    pub fn turn_at(&self, frame: usize) -> Option<(usize, usize)> {
        let since = frame.checked_sub(self.lead_frames)?;
        Some((*self.outputs.get(since / self.turn_frames)?, since % self.turn_frames))
    }
}

pub struct Probe {
    schedule: Schedule,
    channels: (usize, usize),
    /// The ring for the captured input, with room for the whole schedule.
    recording: HeapProd<f32>,
    meters: Arc<Meters>,
    frame: usize,
    output: Vec<f32>,
}

impl Probe {
    /// `channels` holds the numbers of input and output channels.
    pub fn new(
        schedule: Schedule,
        channels: (usize, usize),
        recording: HeapProd<f32>,
        meters: &Arc<Meters>,
    ) -> Self {
        let output = vec![0.0; PIECE_FRAMES * channels.1];
        Self { schedule, channels, recording, meters: meters.clone(), frame: 0, output }
    }
}

impl PieceProcessor for Probe {
    fn channels(&self) -> (usize, usize) {
        self.channels
    }

    fn process(&mut self, input: &[f32]) -> &[f32] {
        let (inputs, outputs) = self.channels;
        let frames = (input.len() / inputs).min(self.schedule.frames() - self.frame);
        self.recording.push_slice(&input[..frames * inputs]);
        let output = &mut self.output[..frames * outputs];
        output.fill(0.0);
        for (samples, frame) in output.chunks_exact_mut(outputs).zip(self.frame..) {
            if let Some((channel, since)) = self.schedule.turn_at(frame) {
                samples[channel] = self.schedule.sweep.get(since).copied().unwrap_or(0.0);
            }
        }
        self.frame += frames;
        self.meters.frames.add(frames as u64);
        self.meters.finished.store(self.frame == self.schedule.frames());
        output
    }
}
