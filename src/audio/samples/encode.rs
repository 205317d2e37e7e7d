//! Planar floats to stored samples, in bulk, with their peak and dither.

use super::decode::STRIP_SAMPLES;
use crate::audio::SampleFormat;
use crate::simd::{Planar, Sample, SimdLevel, Vector, lanes, vectorized};
use fearless_simd::prelude::*;
use std::ops::Range;

/// The peak of some samples before the [`Encoder`]'s gain, and the count past full scale after it.
#[derive(Clone, Copy, Debug, Default)]
pub struct Peaks {
    /// The largest magnitude, where 1 is full scale. Infinite if the arithmetic overflowed.
    pub peak: f64,
    pub past_full_scale: u64,
}

impl Peaks {
    pub fn merge(&mut self, other: Self) {
        self.peak = self.peak.max(other.peak);
        self.past_full_scale += other.past_full_scale;
    }
}

#[derive(Clone, Copy, Debug)]
pub struct Encoder {
    pub format: SampleFormat,
    pub dither: bool,
    pub gain: f64,
}

impl Encoder {
    /// The gain that brings `peak` just within the largest integer, dither included.
    pub fn gain_to_fit(self, peak: f64) -> f64 {
        let spare_steps = if self.dither { 2.0 } else { 1.0 };
        (1.0 - spare_steps / full_scale(self.format)) / peak
    }

    /// Writes `frames` of `planar` to `bytes`, which fits them exactly. Integers are clamped.
    /// `first_frame` is their place in the whole output, which alone decides the dither.
    pub fn encode<T: Sample>(
        self,
        planar: &Planar<T>,
        frames: Range<usize>,
        first_frame: u64,
        bytes: &mut [u8],
    ) -> Peaks {
        let channels = planar.rows().len();
        let strip_frames = (STRIP_SAMPLES / channels) & !15;
        let mut strip = Planar::<T>::zeroed(1, STRIP_SAMPLES);
        let mut peaks = Peaks::default();
        vectorized!(SimdLevel::best(), simd => {
            for (index, bytes) in bytes.chunks_mut(strip_frames * channels * self.format.bytes()).enumerate() {
                let samples = &mut strip.row_mut(0)[..bytes.len() / self.format.bytes()];
                interleave(planar, frames.start + index * strip_frames, samples);
                peaks.merge(measure(simd, samples, self.gain));
                self.convert(samples, (first_frame + (index * strip_frames) as u64) * channels as u64, bytes);
            }
        });
        if self.format == SampleFormat::F32 && peaks.peak > f32::MAX.into() {
            peaks.peak = f64::INFINITY;
        }
        peaks
    }

    #[inline(always)]
    fn convert<T: Sample>(self, samples: &[T], first_sample: u64, bytes: &mut [u8]) {
        let full = full_scale(self.format);
        let scale = full * self.gain;
        let integer = |sample: T| round_clamped(sample.widened() * scale, full).to_le_bytes();
        match self.format {
            SampleFormat::S16 if self.dither => each(samples, bytes, |index, sample| {
                let noise = triangular((first_sample as u32).wrapping_add(index));
                (round_clamped(sample.widened() * scale + noise, full) as i16).to_le_bytes()
            }),
            SampleFormat::S16 => each(samples, bytes, |_, sample| {
                (i32::from_le_bytes(integer(sample)) as i16).to_le_bytes()
            }),
            SampleFormat::S24 => each(samples, bytes, |_, sample| {
                let [a, b, c, _] = integer(sample);
                [a, b, c]
            }),
            SampleFormat::S32 => each(samples, bytes, |_, sample| integer(sample)),
            SampleFormat::F32 if self.gain == 1.0 => {
                each(samples, bytes, |_, sample| (sample.widened() as f32).to_le_bytes())
            }
            SampleFormat::F32 => each(samples, bytes, |_, sample| {
                ((sample.widened() * self.gain) as f32).to_le_bytes()
            }),
            SampleFormat::F64 => {
                each(samples, bytes, |_, sample| (sample.widened() * self.gain).to_le_bytes())
            }
        }
    }
}

/// The magnitude over which a sample clips. A full-scale input comes out of a transform a few
/// roundings over 1, which is not clipping.
pub fn clipping_limit<T: Sample>() -> f64 {
    1.0 + 8.0 * T::EPSILON
}

fn full_scale(format: SampleFormat) -> f64 {
    (1_u64 << (8 * format.bytes() - 1)) as f64
}

#[inline(always)]
fn each<T: Copy, const BYTES: usize>(
    samples: &[T],
    bytes: &mut [u8],
    stored: impl Fn(u32, T) -> [u8; BYTES],
) {
    for (index, (raw, &sample)) in bytes.as_chunks_mut().0.iter_mut().zip(samples).enumerate() {
        *raw = stored(index as u32, sample);
    }
}

/// Adding 1.5·2⁵² leaves the nearest integer in the low bits. Unlike a cast, that vectorises.
#[inline(always)]
fn round_clamped(value: f64, full_scale: f64) -> i32 {
    const SHIFT: f64 = (3_u64 << 51) as f64;
    let value = if value > -full_scale { value } else { -full_scale };
    let value = if value < full_scale - 1.0 { value } else { full_scale - 1.0 };
    (value + SHIFT).to_bits() as i32
}

/// TPDF noise within ±1: the difference of the two halves of a hash of the sample's number.
#[inline(always)]
fn triangular(sample_number: u32) -> f64 {
    let mut hash = sample_number.wrapping_add(0x9e37_79b9);
    hash = (hash ^ hash >> 16).wrapping_mul(0x85eb_ca6b);
    hash = (hash ^ hash >> 13).wrapping_mul(0xc2b2_ae35);
    hash ^= hash >> 16;
    f64::from((hash >> 16) as i32 - (hash & 0xffff) as i32) / 65536.0
}

#[inline(always)]
fn measure<T: Sample, S: Simd>(simd: S, samples: &[T], gain: f64) -> Peaks {
    let zero = Vector::<T, S>::splat(simd, T::ZERO);
    let (mut peaks, mut nan_if_overflowed) = (zero, zero);
    let vectors = samples.chunks_exact(lanes::<T, S>());
    let mut last = zero;
    for (lane, &sample) in vectors.remainder().iter().enumerate() {
        last[lane] = sample;
    }
    for vector in vectors.map(|vector| Vector::<T, S>::from_slice(simd, vector)).chain([last]) {
        peaks = peaks.max(vector.abs());
        nan_if_overflowed += vector * zero;
    }
    let peak = if nan_if_overflowed.reduce_sum().finite() {
        peaks.reduce_max().widened()
    } else {
        f64::INFINITY
    };
    let limit = T::nearest(clipping_limit::<T>() / gain);
    let past_full_scale = if peak > limit.widened() {
        samples.iter().filter(|sample| sample.magnitude() > limit).count()
    } else {
        0
    };
    Peaks { peak, past_full_scale: past_full_scale as u64 }
}

#[inline(always)]
fn interleave<T: Sample>(planar: &Planar<T>, start: usize, samples: &mut [T]) {
    match planar.rows().len() {
        1 => samples.copy_from_slice(&planar.row(0)[start..][..samples.len()]),
        2 => {
            let pairs = planar.row(0)[start..].iter().zip(&planar.row(1)[start..]);
            for (frame, (&left, &right)) in samples.as_chunks_mut().0.iter_mut().zip(pairs) {
                *frame = [left, right];
            }
        }
        channels => {
            for (channel, row) in planar.rows().enumerate() {
                for (frame, &sample) in samples.chunks_exact_mut(channels).zip(&row[start..]) {
                    frame[channel] = sample;
                }
            }
        }
    }
}
