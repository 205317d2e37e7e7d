//! The integrated loudness of a whole sound.
//!
//! The power of each tenth of a second is kept, and gated only when the loudness is asked for. So
//! one measurement serves for any gain that the sound gets afterwards, and for its album.

use super::weighting::{SILENT_POWER, WeightedPower};
use crate::audio::{Encoding, Spec, decode, peak};
use crate::simd::Planar;

const STEPS_PER_SECOND: f64 = 10.0;
/// The standard gates blocks of 400 ms, which start a step apart.
const BLOCK_STEPS: usize = 4;
/// Blocks under this share of the mean power, −10 LU, are left out.
const RELATIVE_GATE: f64 = 0.1;
const LUFS_AT_UNIT_POWER: f64 = -0.691;
/// Less power than this, −400 dB, is rounding in the weighting of digital silence.
const NO_POWER: f64 = 1e-40;

#[derive(Clone, Debug, Default)]
pub struct Loudness {
    /// The mean weighted power of each whole step.
    steps: Vec<f64>,
    /// The weighted power times the seconds that it lasted, also after the last whole step.
    energy: f64,
    seconds: f64,
    /// The largest magnitude of a sample.
    pub peak: f64,
}

impl Loudness {
    /// The loudness of sounds that follow one another.
    pub fn joined<'a>(parts: impl IntoIterator<Item = &'a Self>) -> Self {
        parts.into_iter().fold(Self::default(), |mut whole, part| {
            whole.steps.extend(&part.steps);
            whole.energy += part.energy;
            whole.seconds += part.seconds;
            whole.peak = whole.peak.max(part.peak);
            whole
        })
    }

    pub fn amplified(&self, gain: f64) -> Self {
        Self {
            steps: self.steps.iter().map(|power| power * gain * gain).collect(),
            energy: self.energy * gain * gain,
            seconds: self.seconds,
            peak: self.peak * gain,
        }
    }

    /// The loudness in LUFS, or `None` for digital silence. A sound that is too short or too quiet
    /// to pass the gates is measured without them.
    pub fn lufs(&self) -> Option<f64> {
        let mean_above = |gate: f64| {
            let blocks = self.steps.windows(BLOCK_STEPS).map(|steps| steps.iter().sum::<f64>());
            let passed = blocks.map(|sum| sum / BLOCK_STEPS as f64).filter(|&power| power > gate);
            let (sum, count) = passed.fold((0.0, 0), |(sum, count), it| (sum + it, count + 1_u64));
            (count > 0).then(|| sum / count as f64)
        };
        let gated = mean_above(SILENT_POWER)
            .and_then(|mean| mean_above(SILENT_POWER.max(RELATIVE_GATE * mean)));
        let power = gated.unwrap_or(self.energy / self.seconds);
        (power > NO_POWER).then(|| LUFS_AT_UNIT_POWER + 10.0 * power.log10())
    }
}

pub struct LoudnessMeter {
    power: WeightedPower,
    rate_hz: f64,
    /// The magnitude at which the sound will be clamped.
    ceiling: f64,
    /// Room for the samples of one step.
    samples: Planar<f64>,
    /// The frames of the step that has begun, and their summed power.
    step_frames: usize,
    step_power: f64,
    loudness: Loudness,
}

impl LoudnessMeter {
    pub fn new(spec: Spec, ceiling: f64) -> Self {
        let rate_hz = f64::from(spec.rate_hz);
        Self {
            power: WeightedPower::new(&spec.positions(), spec.rate_hz),
            rate_hz,
            ceiling,
            samples: Planar::zeroed(spec.channels, (rate_hz / STEPS_PER_SECOND).round() as usize),
            step_frames: 0,
            step_power: 0.0,
            loudness: Loudness::default(),
        }
    }

    /// Takes whole frames of interleaved samples.
    pub fn add(&mut self, encoding: Encoding, mut bytes: &[u8]) {
        let Self { power, rate_hz, ceiling, samples, step_frames, step_power, loudness } = self;
        let frame_bytes = samples.rows().len() * encoding.bytes();
        while !bytes.is_empty() {
            let frames = (bytes.len() / frame_bytes).min(samples.row_len() - *step_frames);
            let taken;
            (taken, bytes) = bytes.split_at(frames * frame_bytes);
            decode(encoding, taken, samples);
            let peaks = samples.rows().map(|row| peak(&row[..frames]).min(*ceiling));
            loudness.peak = peaks.fold(loudness.peak, f64::max);
            let sum = power.sum(frames, |channel, frame| {
                samples.row(channel)[frame].clamp(-*ceiling, *ceiling)
            });
            loudness.energy += sum / *rate_hz;
            loudness.seconds += frames as f64 / *rate_hz;
            *step_frames += frames;
            *step_power += sum;
            if *step_frames == samples.row_len() {
                loudness.steps.push(*step_power / *step_frames as f64);
                (*step_frames, *step_power) = (0, 0.0);
            }
        }
    }

    pub fn finish(self) -> Loudness {
        self.loudness
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::{SampleFormat, from_db};
    use std::f64::consts::TAU;

    /// Stereo stretches of a tone, each with its level in dBFS and its seconds.
    fn tones(rate_hz: u32, hz: f64, stretches: &[(f64, f64)]) -> Loudness {
        let spec = Spec { channels: 2, rate_hz, speaker_mask: None };
        let mut meter = LoudnessMeter::new(spec, f64::INFINITY);
        for &(db, seconds) in stretches {
            let times = (0..(seconds * f64::from(rate_hz)) as u32).map(f64::from);
            let tone = times.map(|n| from_db(db) * (TAU * hz * n / f64::from(rate_hz)).sin());
            let bytes: Vec<_> = tone.flat_map(|it| [it.to_le_bytes(); 2]).flatten().collect();
            bytes.chunks(16 * 1001).for_each(|piece| meter.add(SampleFormat::F64.into(), piece));
        }
        meter.finish()
    }

    #[test]
    fn the_tones_of_ebu_tech_3341_measure_minus_23() {
        let cases: [&[_]; 4] = [
            &[(-23.0, 20.0)],
            &[(-36.0, 10.0), (-23.0, 60.0), (-36.0, 10.0)],
            &[(-72.0, 10.0), (-36.0, 10.0), (-23.0, 60.0), (-36.0, 10.0), (-72.0, 10.0)],
            &[(-26.0, 20.0), (-20.0, 20.1), (-26.0, 20.0)],
        ];
        for (stretches, rate_hz) in cases.into_iter().zip([192_000, 48_000, 44_100, 32_000]) {
            let lufs = tones(rate_hz, 1000.0, stretches).lufs().unwrap();
            assert!((lufs + 23.0).abs() < 0.1, "{lufs} for {stretches:?}");
        }
    }

    #[test]
    fn what_no_gate_passes_is_measured_whole_and_silence_has_no_loudness() {
        let lufs = |db, seconds| tones(48_000, 1000.0, &[(db, seconds)]).lufs();
        assert!((lufs(-23.0, 0.05).unwrap() + 23.0).abs() < 0.1);
        assert!((lufs(-90.0, 2.0).unwrap() + 90.0).abs() < 0.1);
        assert_eq!(lufs(f64::NEG_INFINITY, 2.0), None);
    }

    #[test]
    fn a_rate_too_low_for_the_shelf_has_only_the_high_pass() {
        let lufs = tones(1000, 400.0, &[(-20.0, 5.0)]).lufs().unwrap();
        // The standard's high-pass is not scaled to unity, which at this rate adds 2 dB.
        assert!((lufs - (-20.691 + 1.98)).abs() < 0.1, "{lufs}");
    }
}
