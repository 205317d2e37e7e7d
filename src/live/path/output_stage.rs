//! Filtering a piece of sound into an output device's channels and sample format.

use super::meters::Meters;
use super::processor::PieceProcessor;
use dasp_sample::{FromSample, Sample};
use std::sync::Arc;

/// The largest sample that no integer format wraps on.
const CEILING: f32 = 1.0 - f32::EPSILON;

pub struct OutputStage {
    pub processor: Box<dyn PieceProcessor>,
    pub device_channels: usize,
    /// The device channel for each filtered channel. `None` maps them in order.
    pub channel_map: Option<Vec<usize>>,
    pub meters: Arc<Meters>,
}

impl OutputStage {
    pub fn input_channels(&self) -> usize {
        self.processor.channels().0
    }

    /// Fills `device` with the filtered `piece`, and with silence where that is shorter.
    pub fn play<S: Sample + FromSample<f32>>(&mut self, piece: &[f32], device: &mut [S]) {
        device.fill(S::EQUILIBRIUM);
        let outputs = self.processor.channels().1;
        let sound = self.processor.process(piece);
        let clipped = sound.iter().filter(|sample| sample.abs() > 1.0).count();
        self.meters.clipped_samples.add(clipped as u64);
        let limited = |sample: f32| S::from_sample(sample.clamp(-1.0, CEILING));
        for (device, frame) in
            device.chunks_exact_mut(self.device_channels).zip(sound.chunks_exact(outputs))
        {
            match (&self.channel_map, device, frame) {
                (Some(map), device, _) => {
                    map.iter().zip(frame).for_each(|(&at, &sample)| device[at] = limited(sample))
                }
                (None, [left, right, ..], &[mono]) => [*left, *right] = [limited(mono); 2],
                (None, [mono], &[left, right]) => *mono = limited(left / 2.0 + right / 2.0),
                (None, device, _) => {
                    device.iter_mut().zip(frame).for_each(|(at, &sample)| *at = limited(sample))
                }
            }
        }
    }
}
