//! All that happens to a piece of sound on the audio thread: filter, bypass, gain, meters, record.

use super::PIECE_FRAMES;
use super::filter::SwappableFilter;
use super::meters::{Controls, Meters, peak};
use super::slot::Slot;
use crate::audio::from_db;
use crate::audio::speakers::{Position, dry_mix};
use ringbuf::HeapProd;
use ringbuf::traits::{Observer, Producer};
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

const RAMP_SECONDS: f32 = 0.02;
/// Output under this peak, -60 dBFS, is too quiet for a gap in it to be heard.
const QUIET_PEAK: f32 = 1e-3;

/// What a callback does with its sound.
pub trait PieceProcessor: Send {
    /// The numbers of input and output channels.
    fn channels(&self) -> (usize, usize);

    /// Returns a frame of finite output for each interleaved input frame, until its duration ends.
    fn process(&mut self, input: &[f32]) -> &[f32];
}

pub struct Processor {
    filter: SwappableFilter,
    meters: Arc<Meters>,
    recording: Option<Slot<HeapProd<f32>>>,
    frames_left: u64,
    /// For each output, the share of each input that it gets when the filter is bypassed.
    dry_mix: Vec<f32>,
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
        recording: Option<Slot<HeapProd<f32>>>,
        max_frames: Option<u64>,
    ) -> Self {
        let (inputs, outputs) = filter.channels();
        // The ramps start at their targets, as fading down to them would be a burst of sound.
        let (wet, dry) = gains(&meters.controls);
        Self {
            output: vec![0.0; PIECE_FRAMES * outputs],
            dry_mix: dry_mix(&Position::usual(inputs), outputs),
            filter,
            meters,
            recording,
            frames_left: max_frames.unwrap_or(u64::MAX),
            wet: Ramp::new(wet, rate_hz),
            dry: Ramp::new(dry, rate_hz),
        }
    }

    /// Sets the input's speaker layout, which decides the downmix in bypass.
    pub fn with_speakers(self, speakers: &[Position]) -> Self {
        Self { dry_mix: dry_mix(speakers, self.filter.channels().1), ..self }
    }

    /// Whether the recording has room for a whole piece.
    pub fn can_record(&self) -> bool {
        let has_room = |ring: &mut HeapProd<f32>| ring.vacant_len() >= self.output.len();
        self.recording.as_ref().is_none_or(|ring| ring.with(has_room) == Some(true))
    }
}

impl PieceProcessor for Processor {
    fn channels(&self) -> (usize, usize) {
        self.filter.channels()
    }

    fn process(&mut self, input: &[f32]) -> &[f32] {
        let start = Instant::now();
        let (inputs, outputs) = self.channels();
        let frames = self.frames_left.min((input.len() / inputs) as u64) as usize;
        let (input, output) = (&input[..frames * inputs], &mut self.output[..frames * outputs]);
        let input_peak = peak(input);
        self.filter.process(input, input_peak, output);

        let meters = &*self.meters;
        let (wet, dry) = gains(&meters.controls);
        for (output, input) in output.chunks_exact_mut(outputs).zip(input.chunks_exact(inputs)) {
            let (wet, dry) = (self.wet.next(wet), self.dry.next(dry));
            for (sample, shares) in output.iter_mut().zip(self.dry_mix.chunks_exact(inputs)) {
                let mixed = shares.iter().zip(input).map(|(share, &input)| share * finite(input));
                let unfiltered = if dry == 0.0 { 0.0 } else { mixed.sum() };
                *sample = finite(wet * *sample + dry * unfiltered);
            }
        }
        let record = |ring: &mut HeapProd<f32>| {
            (ring.vacant_len() >= output.len()).then(|| ring.push_slice(output))
        };
        if self.recording.as_ref().is_some_and(|ring| ring.with(record).flatten().is_none()) {
            meters.unrecorded_frames.add(frames as u64);
        }
        let output_peak = peak(output);
        for (counter, goes_on) in [
            (&meters.silent_frames, input_peak == 0.0),
            (&meters.quiet_frames, output_peak < QUIET_PEAK),
        ] {
            counter.set(if goes_on { counter.get() + frames as u64 } else { 0 });
        }
        meters.input_peak.raise(input_peak);
        meters.output_peak.raise(output_peak);
        meters.highest_peak.raise(output_peak);
        meters.frames.add(frames as u64);
        meters.busy_ns.add(start.elapsed().as_nanos() as u64);
        self.frames_left -= frames as u64;
        meters.finished.fetch_or(self.frames_left == 0, Relaxed);
        output
    }
}

/// The gains of the filtered and of the unfiltered sound.
fn gains(controls: &Controls) -> (f32, f32) {
    let gain = |db: f32| from_db(db.into()) as f32;
    let volume_db = controls.volume_db.load();
    if controls.bypass.load(Relaxed) {
        (0.0, gain(volume_db + controls.dry_gain_db.load()))
    } else {
        (gain(volume_db), 0.0)
    }
}

fn finite(sample: f32) -> f32 {
    if sample.is_finite() { sample } else { 0.0 }
}
