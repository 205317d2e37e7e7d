//! All that happens to a piece of sound on the audio thread: filter, bypass, gain, meters, record.

use super::PIECE_FRAMES;
use super::filter::SwappableFilter;
use super::meters::Meters;
use crate::audio::from_db;
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

const RAMP_SECONDS: f32 = 0.02;

/// What a callback does with its sound.
pub trait Process: Send {
    /// Inputs and outputs.
    fn channels(&self) -> (usize, usize);

    /// Turns an interleaved piece into as many finite frames, or fewer once the time is up.
    fn process(&mut self, input: &[f32]) -> &[f32];
}

pub struct Processor {
    filter: SwappableFilter,
    meters: Arc<Meters>,
    recording: Option<HeapProd<f32>>,
    frames_left: u64,
    bypass_gain: f32,
    wet: Ramp,
    dry: Ramp,
    output: Vec<f32>,
}

/// A gain that moves to each new value in a straight line.
struct Ramp {
    value: f32,
    target: f32,
    frames_left: u32,
    length_frames: u32,
}

impl Ramp {
    fn new(value: f32, rate_hz: u32) -> Self {
        Self {
            value,
            target: value,
            frames_left: 0,
            length_frames: (RAMP_SECONDS * rate_hz as f32) as u32,
        }
    }

    fn next(&mut self, target: f32) -> f32 {
        if target != self.target {
            (self.target, self.frames_left) = (target, self.length_frames);
        }
        self.frames_left = self.frames_left.saturating_sub(1);
        self.value = target
            + (self.value - target) * self.frames_left as f32 / (self.frames_left + 1) as f32;
        self.value
    }
}

impl Processor {
    pub fn new(
        filter: SwappableFilter,
        rate_hz: u32,
        meters: Arc<Meters>,
        recording: Option<HeapProd<f32>>,
        max_frames: Option<u64>,
    ) -> Self {
        Self {
            output: vec![0.0; PIECE_FRAMES * filter.channels().1],
            filter,
            meters,
            recording,
            frames_left: max_frames.unwrap_or(u64::MAX),
            bypass_gain: 1.0,
            wet: Ramp::new(1.0, rate_hz),
            dry: Ramp::new(0.0, rate_hz),
        }
    }

    /// The filter has this gain folded in. Bypass keeps a cut and drops a boost, to spare the ears.
    pub fn with_output_gain(self, gain_db: f64) -> Self {
        Self { bypass_gain: from_db(gain_db.min(0.0)) as f32, ..self }
    }

    /// Whether the recording has room for a whole piece.
    pub fn can_record(&self) -> bool {
        self.recording.as_ref().is_none_or(|ring| ring.vacant_len() >= self.output.len())
    }
}

impl Process for Processor {
    fn channels(&self) -> (usize, usize) {
        self.filter.channels()
    }

    fn process(&mut self, input: &[f32]) -> &[f32] {
        let start = Instant::now();
        let (inputs, outputs) = self.channels();
        let frames = self.frames_left.min((input.len() / inputs) as u64) as usize;
        let (input, output) = (&input[..frames * inputs], &mut self.output[..frames * outputs]);
        self.filter.process(input, output);

        let meters = &*self.meters;
        let gain = from_db(meters.controls.gain_db().into()) as f32;
        let (wet, dry) =
            if meters.controls.bypassed() { (0.0, gain * self.bypass_gain) } else { (gain, 0.0) };
        for (output, input) in output.chunks_exact_mut(outputs).zip(input.chunks_exact(inputs)) {
            let (wet, dry) = (self.wet.next(wet), self.dry.next(dry));
            for (sample, &unfiltered) in output.iter_mut().zip(input.iter().cycle()) {
                *sample = finite(wet * *sample + dry * finite(unfiltered));
            }
        }
        match &mut self.recording {
            Some(ring) if ring.vacant_len() >= output.len() => _ = ring.push_slice(output),
            Some(_) => meters.unrecorded_frames.add(frames as u64),
            None => {}
        }
        let input_peak = peak(input);
        if input_peak > 0.0 {
            meters.silent_frames.set(0)
        } else {
            meters.silent_frames.add(frames as u64)
        }
        meters.input_peak.raise(input_peak);
        meters.output_peak.raise(peak(output));
        meters.frames.add(frames as u64);
        meters.busy_ns.add(start.elapsed().as_nanos() as u64);
        self.frames_left -= frames as u64;
        meters.finished.fetch_or(self.frames_left == 0, Relaxed);
        output
    }
}

fn finite(sample: f32) -> f32 {
    if sample.is_finite() { sample } else { 0.0 }
}

fn peak(samples: &[f32]) -> f32 {
    samples.iter().fold(0.0, |peak, sample| sample.abs().max(peak))
}
