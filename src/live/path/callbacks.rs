//! The input and output callbacks, for any sample format and any number of device channels.

use super::PIECE_FRAMES;
use super::bridge::{Inlet, Outlet};
use super::meters::Meters;
use super::playback::Playback;
use super::processor::PieceProcessor;
use super::slot::Slot;
use dasp_sample::{FromSample, Sample, ToSample};
use std::sync::Arc;
use std::time::Duration;

/// The largest sample that no integer format wraps on.
const CEILING: f32 = 1.0 - f32::EPSILON;

/// Where the output's sound comes from.
pub enum OutputSource {
    Microphone(Box<Outlet>),
    File(Slot<Playback>),
}

/// Filters sound from an `OutputSource` into a device's buffer.
pub struct OutputCallback {
    supply: OutputSource,
    processor: Box<dyn PieceProcessor>,
    device_channels: usize,
    /// The device channel for each filtered channel. `None` maps them in order.
    channel_map: Option<Vec<usize>>,
    meters: Arc<Meters>,
    piece: Vec<f32>,
}

impl OutputCallback {
    pub fn new(
        supply: OutputSource,
        processor: Box<dyn PieceProcessor>,
        device_channels: usize,
        meters: Arc<Meters>,
    ) -> Self {
        Self {
            piece: vec![0.0; PIECE_FRAMES * processor.channels().0],
            supply,
            processor,
            device_channels,
            channel_map: None,
            meters,
        }
    }

    pub fn with_channel_map(self, channel_map: Option<Vec<usize>>) -> Self {
        Self { channel_map, ..self }
    }

    /// The queue of captured input that waits to be played. `None` when playing files.
    #[cfg(target_os = "linux")]
    pub fn queue(&mut self) -> Option<&mut super::varispeed::Varispeed> {
        match &mut self.supply {
            OutputSource::Microphone(outlet) => Some(&mut outlet.queue),
            OutputSource::File(_) => None,
        }
    }

    pub fn play<S: Sample + FromSample<f32>>(&mut self, device: &mut [S], now: Duration) {
        device.fill(S::EQUILIBRIUM);
        let (inputs, outputs) = self.processor.channels();
        let started = match &mut self.supply {
            OutputSource::Microphone(outlet) => {
                outlet.begin(device.len() / self.device_channels, now)
            }
            OutputSource::File(_) => true,
        };
        for device in device.chunks_mut(PIECE_FRAMES * self.device_channels) {
            let mut piece = &mut self.piece[..device.len() / self.device_channels * inputs];
            match &mut self.supply {
                OutputSource::Microphone(outlet) => outlet.read(piece),
                OutputSource::File(playback) => {
                    let samples = playback.with(|it| it.read_in_time(piece, &self.meters));
                    piece = &mut piece[..samples.unwrap_or(0)];
                }
            }
            let sound = self.processor.process(if started { piece } else { &[] });
            self.meters
                .clipped_samples
                .add(sound.iter().filter(|sample| sample.abs() > 1.0).count() as u64);
            let limited = |sample: f32| S::from_sample(sample.clamp(-1.0, CEILING));
            for (device, frame) in
                device.chunks_exact_mut(self.device_channels).zip(sound.chunks_exact(outputs))
            {
                match (device, frame) {
                    (device, _) if self.channel_map.is_some() => self
                        .channel_map
                        .iter()
                        .flatten()
                        .zip(frame)
                        .for_each(|(&target, &sample)| device[target] = limited(sample)),
                    ([left, right, ..], &[mono]) => [*left, *right] = [limited(mono); 2],
                    ([mono], &[left, right]) => *mono = limited(left / 2.0 + right / 2.0),
                    (device, _) => device
                        .iter_mut()
                        .zip(frame)
                        .for_each(|(place, &sample)| *place = limited(sample)),
                }
            }
        }
        if let OutputSource::File(playback) = &self.supply {
            playback.with(|it| it.note_if_finished(&self.meters));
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
    listener: InputSink,
    device_channels: usize,
    /// The device channels in use, counted from 0.
    picks: Vec<usize>,
    piece: Vec<f32>,
}

impl InputCallback {
    pub fn new(listener: InputSink, device_channels: usize, picks: Vec<usize>) -> Self {
        Self { piece: vec![0.0; PIECE_FRAMES * picks.len()], listener, device_channels, picks }
    }

    pub fn capture<S: Sample + ToSample<f32>>(&mut self, device: &[S], now: Duration) {
        let (frames, picks) = (device.chunks_exact(self.device_channels), &self.picks);
        let count = frames.len();
        let mut samples =
            frames.flat_map(|frame| picks.iter().map(|&channel| frame[channel].to_sample()));
        match &mut self.listener {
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
