//! A stream's channels, rate and sample format, and their limits.

use crate::convolve::MAX_CHANNELS;
use crate::resample::RATES_HZ;
use anyhow::{Result, ensure};
use std::fmt;
use std::ops::RangeInclusive;

/// The range of `--volume`, in dB.
pub const VOLUMES_DB: RangeInclusive<f64> = -120.0..=60.0;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Spec {
    pub channels: usize,
    pub rate_hz: u32,
    /// The speakers, as the bits of a WAV channel mask, if the file names them. Channels past its
    /// last bit are meant for no speaker.
    pub speaker_mask: Option<u32>,
}

impl Spec {
    pub fn checked(self) -> Result<Self> {
        ensure!(
            (1..=MAX_CHANNELS).contains(&self.channels),
            "it has {} channels, and the limit is 1 to {MAX_CHANNELS}; split it, or export it again",
            self.channels
        );
        check_rate(self.rate_hz)?;
        Ok(self)
    }

    /// The channel mask that the file states, or else the usual one for its number of channels.
    /// Mono and stereo always have one.
    pub fn speakers(self) -> Option<u32> {
        let named = self.speaker_mask.filter(|&mask| mask != 0 || self.channels > 2);
        named.or(usual_mask(self.channels))
    }
}

/// The speakers that Opus, Vorbis and WAV's own tools assume for one to eight channels.
pub fn usual_mask(channels: usize) -> Option<u32> {
    [0x4, 0x3, 0x7, 0x33, 0x37, 0x3f, 0x70f, 0x63f].get(channels - 1).copied()
}

/// Refuses `chosen` channels, counted from 0, that audio with this many `channels` lacks.
pub fn check_picks(chosen: &[usize], channels: usize) -> Result<()> {
    ensure!(
        chosen.iter().all(|&channel| channel < channels),
        "it has {channels} channels; choose with --input-channels: 1 to {channels}"
    );
    Ok(())
}

pub fn check_rate(rate_hz: u32) -> Result<()> {
    ensure!(
        RATES_HZ.contains(&rate_hz),
        "its rate is {rate_hz} Hz, and the limit is {} to {} Hz; resample it, or export it again",
        RATES_HZ.start(),
        RATES_HZ.end()
    );
    Ok(())
}

/// A sample format that irfilter can write.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum SampleFormat {
    S16,
    S24,
    S32,
    F32,
    F64,
}

impl SampleFormat {
    pub(crate) fn bytes(self) -> usize {
        match self {
            Self::S16 => 2,
            Self::S24 => 3,
            Self::S32 | Self::F32 => 4,
            Self::F64 => 8,
        }
    }

    pub fn is_float(self) -> bool {
        matches!(self, Self::F32 | Self::F64)
    }

    /// The smallest format for integers of this many bits, or `F64` above 32.
    pub(crate) fn for_integer_bits(bits: usize) -> Self {
        match bits {
            0..=16 => Self::S16,
            17..=24 => Self::S24,
            25..=32 => Self::S32,
            _ => Self::F64,
        }
    }
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}{}", if self.is_float() { 'f' } else { 's' }, 8 * self.bytes())
    }
}

pub fn to_db(amplitude: f64) -> f64 {
    20.0 * amplitude.log10()
}

pub fn from_db(db: f64) -> f64 {
    10_f64.powf(db / 20.0)
}
