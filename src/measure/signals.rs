//! Sweeps and their recordings, whole and in memory.

use crate::audio::{AudioReader, Place, Source, check_picks, energy, peak, rms};
use crate::convolve::MAX_FILTER_FRAMES;
use crate::formats::read_channels;
use anyhow::{Context, Result, ensure};
use std::ops::Range;

/// A sweep has begun once it is within 20 dB of its peak.
const SOUNDING_SHARE: f64 = 0.1;
/// The least RMS of a sweep, as a share of its peak. A sine has 0.71, and a sweep that is shaped to
/// spare a tweeter has less.
const MIN_RMS_SHARE: f64 = 0.25;

/// One channel's recording. All takes of a measurement start at the same time before their sweep.
pub struct Take {
    /// What messages call the take.
    pub name: String,
    pub samples: Vec<f64>,
}

/// A file's channels, and its rate. A truncated one is read as far as it goes.
fn read(place: &Place) -> Result<(Vec<Vec<f64>>, u32)> {
    let mut reader = AudioReader::new(Source::open(place)?)?;
    ensure!(
        reader.info.length.expected_frames() <= Some(MAX_FILTER_FRAMES as u64),
        "it is past the limit of {MAX_FILTER_FRAMES} (2^24) frames; cut it down to the sweep and a few seconds after"
    );
    let channels = read_channels(&mut reader)?;
    reader.report_flaws(&place.input_name());
    Ok((channels, reader.info.spec.rate_hz))
}

impl Take {
    /// A take for each of the `chosen` channels of a recording, which are counted from 0, or for
    /// all if none is chosen; and their rate.
    pub fn load_all(place: &Place, chosen: &[usize]) -> Result<(Vec<Self>, u32)> {
        let name = place.input_name();
        let (channels, rate_hz) = read(place).context(name.clone())?;
        let all = Vec::from_iter(0..channels.len());
        check_picks(chosen, all.len()).context(name.clone())?;
        let take = |&at: &usize| Self {
            name: if all.len() > 1 { format!("{name}, channel {}", at + 1) } else { name.clone() },
            samples: channels[at].clone(),
        };
        Ok((if chosen.is_empty() { &all } else { chosen }.iter().map(take).collect(), rate_hz))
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
    /// Takes the file's strongest channel as the sweep, as the others hold a copy or a timing mark.
    pub fn load(place: &Place) -> Result<Self> {
        let stimulus = read(place).and_then(|(channels, rate_hz)| {
            let strongest = channels.into_iter().max_by(|a, b| energy(a).total_cmp(&energy(b)));
            Self::new(strongest.unwrap_or_default(), rate_hz)
        });
        stimulus.with_context(|| place.input_name())
    }

    pub fn new(samples: Vec<f64>, rate_hz: u32) -> Result<Self> {
        let peak = peak(&samples);
        ensure!(peak > 0.0, "it is silent; give --sweep the file that was played");
        let is_sounding = |sample: &f64| sample.abs() >= SOUNDING_SHARE * peak;
        let first = samples.iter().position(is_sounding).unwrap_or(0);
        let end = samples.iter().rposition(is_sounding).unwrap_or(0) + 1;
        let seconds = |frame: usize| frame as f64 / f64::from(rate_hz);
        ensure!(
            rms(&samples[first..end]) >= MIN_RMS_SHARE * peak && seconds(end - first) >= 0.05,
            "it does not hold a steady level as a sweep does; give --sweep the file that was played, and the recording after it"
        );
        Ok(Self { sounding_seconds: seconds(first)..seconds(end), samples, rate_hz })
    }

    pub fn peak(&self) -> f64 {
        peak(&self.samples)
    }
}
