//! The input and output callbacks, for any sample format and any number of device channels.

use super::PIECE_FRAMES;
use super::bridge::{Inlet, Outlet};
use super::output_stage::OutputStage;
use super::playback::Playback;
use super::processor::PieceProcessor;
use super::shared::Slot;
use dasp_sample::{FromSample, Sample, ToSample};
use std::time::Duration;

/// Where the output's sound comes from.
pub enum OutputSource {
    Microphone(Box<Outlet>),
    File(Slot<Playback>),
}

/// Filters sound from an `OutputSource` into a device's buffer.
pub struct OutputCallback {
    source: OutputSource,
    stage: OutputStage,
    piece: Vec<f32>,
}

impl OutputCallback {
    pub fn new(source: OutputSource, stage: OutputStage) -> Self {
        Self { piece: vec![0.0; PIECE_FRAMES * stage.input_channels()], source, stage }
    }

    /// Readies it for a new stream.
    pub fn restart(&mut self) {
        if let OutputSource::Microphone(outlet) = &mut self.source {
            outlet.delay.restart();
        }
    }

    pub fn play<S: Sample + FromSample<f32>>(&mut self, device: &mut [S], now: Duration) {
        let (inputs, channels) = (self.stage.input_channels(), self.stage.device_channels);
        if let OutputSource::Microphone(outlet) = &mut self.source {
            outlet.begin(device.len() / channels, now, &self.stage.meters);
        }
        for device in device.chunks_mut(PIECE_FRAMES * channels) {
            let piece = &mut self.piece[..device.len() / channels * inputs];
            let samples = match &mut self.source {
                OutputSource::Microphone(outlet) => outlet.read(piece),
                OutputSource::File(playback) => {
                    playback.with(|it| it.read_in_time(piece, &self.stage.meters)).unwrap_or(0)
                }
            };
            self.stage.play(&piece[..samples], device);
        }
    }
}

/// Where the input's sound goes.
pub enum InputSink {
    Bridge(Inlet),
    /// With no output device, the input's own callback filters and records.
    Processor(Box<dyn PieceProcessor>),
}

/// Passes the chosen channels of a device's buffer to an `InputSink`.
pub struct InputCallback {
    sink: InputSink,
    device_channels: usize,
    /// The device channels in use, counted from 0.
    picks: Vec<usize>,
    piece: Vec<f32>,
}

impl InputCallback {
    pub fn new(sink: InputSink, device_channels: usize, picks: Vec<usize>) -> Self {
        Self { piece: vec![0.0; PIECE_FRAMES * picks.len()], sink, device_channels, picks }
    }

    pub fn capture<S: Sample + ToSample<f32>>(&mut self, device: &[S], now: Duration) {
        let frames = device.chunks_exact(self.device_channels);
        let picks = &self.picks;
        let count = frames.len();
        let mut samples =
            frames.flat_map(|frame| picks.iter().map(|&channel| frame[channel].to_sample()));
        match &mut self.sink {
            InputSink::Bridge(inlet) => inlet.push(samples, count, now),
            InputSink::Processor(processor) => {
                for start in (0..count).step_by(PIECE_FRAMES) {
                    let piece = &mut self.piece[..PIECE_FRAMES.min(count - start) * picks.len()];
                    piece.iter_mut().zip(&mut samples).for_each(|(place, sample)| *place = sample);
                    processor.process(piece);
                }
            }
        }
    }
}
