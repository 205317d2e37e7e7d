//! An impulse response in memory.

use crate::audio::append_info_chunk;
use crate::convolve::{MAX_FILTER_FRAMES, MAX_TOTAL_TAPS};
use crate::resample::{resample_ir, resampled_frames};
use anyhow::{Context, Result, ensure};
use std::io::Cursor;

/// Where the speaker mask lies in a WAV file that starts with an extensible format chunk.
const SPEAKER_MASK_BYTES: std::ops::Range<usize> = 40..44;

/// Channels of finite taps, all of one length, which is at least one.
#[derive(Clone, Debug, PartialEq)]
pub struct ImpulseResponse {
    pub channels: Vec<Vec<f64>>,
    pub rate_hz: Option<u32>,
    /// The number of taps before time zero: the pre-ringing that resampling adds.
    pub(crate) lead_frames: usize,
}

impl ImpulseResponse {
    pub(crate) fn new(channels: Vec<Vec<f64>>, rate_hz: Option<u32>) -> Self {
        Self { channels, rate_hz, lead_frames: 0 }
    }

    pub fn mono(taps: Vec<f64>, rate_hz: u32) -> Self {
        Self::new(vec![taps], Some(rate_hz))
    }

    pub(crate) fn bytes(&self) -> u64 {
        (self.frames() * self.channels.len() * size_of::<f64>()) as u64
    }

    pub fn frames(&self) -> usize {
        self.channels[0].len()
    }

    pub(crate) fn resampled(&self, from_hz: u32, to_hz: u32) -> Result<Self> {
        check_size_and_memory(resampled_frames(self.frames(), from_hz, to_hz), self.channels.len())
            .with_context(|| format!("resampled to {to_hz} Hz"))?;
        let mut new = Self::new(Vec::new(), Some(to_hz));
        for taps in &self.channels {
            let resampled = resample_ir(taps, from_hz, to_hz)?;
            new.channels.push(resampled.taps);
            new.lead_frames = self.lead_frames + resampled.lead_frames;
        }
        Ok(new)
    }

    pub(crate) fn check_finite(&self) -> Result<()> {
        ensure!(
            self.channels.iter().flatten().all(|tap| tap.is_finite()),
            "its gains add up to more than can be computed; lower them"
        );
        Ok(())
    }

    /// Multiplies the taps by a `factor` from a text file. `line` is where it stands, for errors.
    pub(crate) fn scale(&mut self, factor: f64, line: usize) -> Result<()> {
        self.channels.iter_mut().flatten().for_each(|tap| *tap *= factor);
        ensure!(
            factor != 0.0 && self.channels.iter().flatten().all(|tap| tap.is_finite()),
            "line {line}: the taps cannot be scaled by {factor}; export the file again"
        );
        Ok(())
    }

    /// Encodes the taps as a WAV file of 32-bit floats, with any `subject` in its INFO list.
    pub fn to_wav(&self, rate_hz: u32, subject: Option<&str>) -> Result<Vec<u8>> {
        let spec = hound::WavSpec {
            channels: self.channels.len() as u16,
            sample_rate: rate_hz,
            bits_per_sample: 32,
            sample_format: hound::SampleFormat::Float,
        };
        let mut bytes = Vec::new();
        let mut writer = hound::WavWriter::new(Cursor::new(&mut bytes), spec)?;
        for frame in 0..self.frames() {
            self.channels.iter().try_for_each(|taps| writer.write_sample(taps[frame] as f32))?;
        }
        writer.finalize()?;
        // hound names speakers for the channels, which are an IR's paths.
        if self.channels.len() > 2 {
            bytes[SPEAKER_MASK_BYTES].fill(0);
        }
        append_info_chunk(&mut bytes, subject);
        Ok(bytes)
    }

    /// The channels of all the `parts`, which have one rate, with their time zeros lined up.
    pub(crate) fn stack(parts: Vec<Self>) -> Result<Self> {
        let lead_frames = parts.iter().map(|part| part.lead_frames).max().unwrap_or(0);
        let frames = parts
            .iter()
            .map(|part| lead_frames + part.frames() - part.lead_frames)
            .max()
            .unwrap_or(0);
        check_size_and_memory(frames as u64, parts.iter().map(|part| part.channels.len()).sum())?;
        let mut stacked = Self { channels: Vec::new(), rate_hz: parts[0].rate_hz, lead_frames };
        for part in parts {
            for mut taps in part.channels {
                taps.splice(..0, std::iter::repeat_n(0.0, lead_frames - part.lead_frames));
                taps.resize(frames, 0.0);
                stacked.channels.push(taps);
            }
        }
        Ok(stacked)
    }
}

pub fn check_size(frames: u64, channels: usize) -> Result<()> {
    ensure!(
        frames <= MAX_FILTER_FRAMES as u64,
        "the impulse response is past the limit of {MAX_FILTER_FRAMES} (2^24) frames; shorten it"
    );
    ensure!(
        frames.saturating_mul(channels as u64) <= MAX_TOTAL_TAPS as u64,
        "the impulse response is past the limit of {MAX_TOTAL_TAPS} (2^26) taps in all; shorten it, or use fewer channels"
    );
    Ok(())
}

/// Refuses taps that are past the limits, or that there is no memory for.
pub fn check_size_and_memory(frames: u64, channels: usize) -> Result<()> {
    check_size(frames, channels)?;
    check_memory(frames * (channels * size_of::<f64>()) as u64)
}

pub fn check_memory(bytes: u64) -> Result<()> {
    crate::memory::check(bytes, "the impulse response", "shorten it, or use fewer of its channels")
}
