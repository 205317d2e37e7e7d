//! Sweeps and their recordings, whole and in memory.

use crate::audio::{AudioReader, Place, Source, check_picks, energy, peak, rms};
use crate::convolve::MAX_FILTER_FRAMES;
use crate::formats::read_channels;
use crate::impulse::ImpulseResponse;
use anyhow::{Context, Result, ensure};
use std::ops::Range;

/// A sweep has begun once it is within 20 dB of its peak.
const SOUNDING_SHARE: f64 = 0.1;
/// The least RMS of a sweep, as a share of its peak. A sine has 0.71, and a sweep that is shaped to
/// spare a tweeter has less.
const MIN_RMS_SHARE: f64 = 0.25;

/// Audio of any number of channels, held whole in memory.
pub struct Waveform {
    pub channels: Vec<Vec<f64>>,
    pub rate_hz: u32,
}

/// One channel's recording. All takes of a measurement start at the same time before their sweep.
pub struct Take {
    /// What messages call the take.
    pub name: String,
    pub samples: Vec<f64>,
}

impl Waveform {
    pub fn load(place: &Place) -> Result<Self> {
        let name = place.input_name();
        let load = || {
            let mut reader = AudioReader::new(Source::open(place)?)?;
            let (frames, rate_hz) =
                (reader.info.length.expected_frames(), reader.info.spec.rate_hz);
            ensure!(
                frames.is_none_or(|frames| frames <= MAX_FILTER_FRAMES as u64),
                "it is past the limit of {MAX_FILTER_FRAMES} (2^24) frames; cut it down to the sweep and a few seconds after"
            );
            let channels = read_channels(&mut reader)?;
            reader.report_flaws(&name);
            Ok(Self { channels, rate_hz })
        };
        load().with_context(|| name.clone())
    }

    /// A take for each of the `chosen` channels, which are counted from 0, or for all if none is
    /// chosen.
    pub fn takes(&self, chosen: &[usize], name: &str) -> Result<Vec<Take>> {
        let count = self.channels.len();
        check_picks(chosen, count).with_context(|| name.to_owned())?;
        let take = |channel: usize| Take {
            name: if count > 1 { format!("{name}, channel {}", channel + 1) } else { name.into() },
            samples: self.channels[channel].clone(),
        };
        Ok(if chosen.is_empty() {
            (0..count).map(take).collect()
        } else {
            chosen.iter().copied().map(take).collect()
        })
    }

    pub fn to_wav(self) -> Result<Vec<u8>> {
        crate::impulse::TapFile::FLOAT_WAV.wav(
            &ImpulseResponse::new(self.channels, None),
            self.rate_hz,
            None,
        )
    }
}

/// What was played: one channel of a sweep, with any silence around it.
pub struct Stimulus {
    pub samples: Vec<f64>,
    pub rate_hz: u32,
    /// Where the sweep lies in the samples, without the silence around it.
    pub(super) sounding_seconds: Range<f64>,
}

impl Stimulus {
    pub fn load(place: &Place) -> Result<Self> {
        Self::new(Waveform::load(place)?).with_context(|| place.input_name())
    }

    /// Takes the strongest channel of `sound` as the sweep, as the others hold a copy or a timing
    /// mark.
    pub fn new(sound: Waveform) -> Result<Self> {
        let strongest = sound.channels.into_iter().max_by(|a, b| energy(a).total_cmp(&energy(b)));
        let samples = strongest.unwrap_or_default();
        let peak = peak(&samples);
        ensure!(peak > 0.0, "it is silent; give --sweep the file that was played");
        let is_sounding = |sample: &f64| sample.abs() >= SOUNDING_SHARE * peak;
        let first = samples.iter().position(is_sounding).unwrap_or(0);
        let end = samples.iter().rposition(is_sounding).unwrap_or(0) + 1;
        let seconds = |frame: usize| frame as f64 / f64::from(sound.rate_hz);
        ensure!(
            rms(&samples[first..end]) >= MIN_RMS_SHARE * peak && seconds(end - first) >= 0.05,
            "it does not hold a steady level as a sweep does; give --sweep the file that was played, and the recording after it"
        );
        Ok(Self { sounding_seconds: seconds(first)..seconds(end), samples, rate_hz: sound.rate_hz })
    }

    /// The sweep's length, without the silence around it.
    pub(super) fn seconds(&self) -> f64 {
        self.sounding_seconds.end - self.sounding_seconds.start
    }

    pub fn peak(&self) -> f64 {
        peak(&self.samples)
    }
}
