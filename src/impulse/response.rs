//! An impulse response in memory.

use crate::audio::ease;
use crate::convolve::{MAX_FILTER_FRAMES, MAX_TOTAL_TAPS};
use crate::resample::{resample_ir, resampled_frames};
use anyhow::{Context, Result, ensure};
use std::iter::repeat_n;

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

    pub(crate) fn amplify(&mut self, gain: f64) {
        self.channels.iter_mut().flatten().for_each(|tap| *tap *= gain);
    }

    pub(crate) fn delay(&mut self, frames: usize) -> Result<()> {
        check_size_and_memory(self.frames().saturating_add(frames) as u64, self.channels.len())?;
        self.channels.iter_mut().for_each(|taps| drop(taps.splice(..0, repeat_n(0.0, frames))));
        Ok(())
    }

    /// If it has more than `frames` from time zero on, keeps those, and fades their last tenth out.
    pub(crate) fn fade_out_at(&mut self, frames: usize) {
        let end = self.lead_frames.saturating_add(frames);
        let fade_frames = frames / 10;
        for taps in self.channels.iter_mut().filter(|taps| taps.len() > end) {
            taps.truncate(end);
            for (tap, step) in taps[end - fade_frames..].iter_mut().zip(1..) {
                *tap *= 1.0 - ease(f64::from(step) / (fade_frames + 1) as f64);
            }
        }
    }

    /// The channels of all the `parts`, which have one rate, with their time zeros lined up.
    pub(crate) fn stack(parts: Vec<Self>) -> Result<Self> {
        let lead_frames = parts.iter().map(|part| part.lead_frames).max().unwrap_or(0);
        let after_zero = parts.iter().map(|part| part.frames() - part.lead_frames).max();
        let frames = lead_frames + after_zero.unwrap_or(0);
        check_size_and_memory(frames as u64, parts.iter().map(|part| part.channels.len()).sum())?;
        let mut stacked = Self { channels: Vec::new(), rate_hz: parts[0].rate_hz, lead_frames };
        for part in parts {
            for mut taps in part.channels {
                taps.splice(..0, repeat_n(0.0, lead_frames - part.lead_frames));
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

/// Whatever makes taps longer or more asks this first. It leaves room for a copy of them, so the
/// steps that only copy need not ask.
pub fn check_size_and_memory(frames: u64, channels: usize) -> Result<()> {
    check_size(frames, channels)?;
    check_memory(2 * frames * (channels * size_of::<f64>()) as u64)
}

pub fn check_memory(bytes: u64) -> Result<()> {
    crate::memory::check(bytes, "the impulse response", "shorten it, or use fewer of its channels")
}
