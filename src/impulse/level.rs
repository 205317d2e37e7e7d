//! The gain that the level options give a filter.

use super::matrix::{Matrix, TargetAudio};
use crate::audio::{from_db, to_db};
use anyhow::{Result, ensure};

/// Ripple and rounding on a flat filter are no boost.
const SMALLEST_BOOST_DB: f64 = 0.05;
/// Just under full scale, so that the largest tap fits any integer format.
const LARGEST_TAP_DB: f64 = -0.1;

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Normalize {
    /// The highest frequency gain becomes 0 dB
    Peak,
    /// White noise keeps its level
    Energy,
    /// A file keeps its loudness; live, or in convert, pink noise does
    Loudness,
    /// The largest tap becomes -0.1 dBFS, as pedals have it
    Sample,
    /// The filter keeps its own level, also live
    None,
}

/// The options that set a filter's level.
#[derive(Clone, Copy, Debug)]
pub struct Level {
    /// `None` if the user has not chosen. Live sound then gets the automatic cut.
    pub normalize: Option<Normalize>,
    pub mix: f64,
    pub gain_db: f64,
    /// Whether the sound is heard as it is filtered, so that no guard can lower it afterwards.
    pub is_live: bool,
}

/// The two places at which a filter is scaled.
#[derive(Clone, Copy, Debug)]
pub enum Part {
    /// The first filter, before the dry sound is mixed in.
    First,
    /// All of it. It `is_chain` unless its channels are just those of the first filter's files.
    Whole { is_chain: bool },
}

impl Default for Level {
    fn default() -> Self {
        Self { normalize: None, mix: 1.0, gain_db: 0.0, is_live: false }
    }
}

impl Level {
    /// Scales one `part` of the filter of this `name`. Returns the boost in dB that this takes away.
    pub fn apply(
        self,
        part: Part,
        filter: &mut Matrix,
        audio: &TargetAudio,
        name: &str,
    ) -> Result<f64> {
        let is_cut = match (self.normalize, part) {
            // A loud reverb is cut before the mix, or the dry sound would be lowered with it.
            (None, Part::First) => self.is_live && self.mix < 1.0,
            (None, Part::Whole { .. }) => self.is_live,
            (Some(Normalize::Peak), Part::Whole { is_chain }) => self.is_live || is_chain,
            _ => false,
        };
        let excess = match (self.normalize, part) {
            _ if is_cut => Some(filter.tone_gain()?)
                .filter(|&boost| to_db(boost) >= SMALLEST_BOOST_DB)
                .unwrap_or(1.0),
            (Some(Normalize::Peak | Normalize::Energy), Part::Whole { .. }) | (None, _) => 1.0,
            (Some(normalize), _) => normalize.excess(filter, audio)?,
        };
        ensure!(excess > 0.0, "it is silent, so it cannot be normalised; check how it was made");
        filter.response.amplify(match part {
            Part::First => self.mix / excess,
            Part::Whole { .. } => excess.recip() * from_db(self.gain_db),
        });
        let cut_db = if is_cut { to_db(excess) } else { 0.0 };
        if cut_db > 0.0 {
            let remedy = self.normalize.map_or("; --normalize none keeps its level", |_| "");
            log::info!(
                "{name} boosts by {cut_db:.1} dB, so all the sound is lowered by that to avoid clipping{remedy}"
            );
        }
        Ok(cut_db)
    }
}

impl Normalize {
    /// The factor by which a filter is over the level that it is to have.
    pub(super) fn excess(self, filter: &Matrix, audio: &TargetAudio) -> Result<f64> {
        Ok(match self {
            Self::None => 1.0,
            Self::Peak => filter.response.peak_gain()?,
            Self::Energy => filter.noise_gain(),
            Self::Loudness => filter.loudness_gain(&audio.speakers, audio.rate_hz)?,
            Self::Sample => filter.response.peak().1 / from_db(LARGEST_TAP_DB),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::Normalize::{Energy, Loudness, Peak, Sample};
    use super::*;
    use crate::audio::speakers::Position;
    use crate::impulse::{ImpulseResponse, IrRouting};

    const FIRST: Part = Part::First;
    const WHOLE: Part = Part::Whole { is_chain: false };
    const CHAIN: Part = Part::Whole { is_chain: true };
    /// Its largest tap is at +6.02 dB, its energy at +9.03 dB and its highest gain at +12.04 dB.
    const LOUD: &[&[f64]] = &[&[2.0, 2.0]];
    const TENTH: &[&[f64]] = &[&[0.1]];
    /// Each output sums both inputs, so a tone can double.
    const SUMMING: &[&[f64]] = &[&[1.0], &[1.0], &[1.0], &[1.0]];

    fn gain_db(level: Level, part: Part, channels: &[&[f64]]) -> Result<f64> {
        let audio =
            TargetAudio { speakers: Position::usual(2), rate_hz: 48_000, unstated_hz: 48_000 };
        let response = ImpulseResponse::new(channels.iter().map(|&it| it.into()).collect(), None);
        let wiring = IrRouting::Auto.wiring(channels.len(), &audio.speakers)?;
        let mut filter = Matrix { response, wiring };
        level.apply(part, &mut filter, &audio, "test")?;
        Ok(to_db(filter.response.channels[0][0] / channels[0][0]))
    }

    #[test]
    fn each_option_gives_its_gain() {
        let file = Level::default();
        let live = Level { is_live: true, ..file };
        let with = |normalize, level| Level { normalize: Some(normalize), ..level };
        let table = [
            (file, FIRST, LOUD, 0.0),
            (Level { gain_db: -3.0, ..file }, CHAIN, LOUD, -3.0),
            (Level { mix: 0.5, ..file }, FIRST, LOUD, -6.02),
            (live, FIRST, LOUD, 0.0),
            (live, WHOLE, LOUD, -12.04),
            (live, WHOLE, TENTH, 0.0),
            (live, WHOLE, &[&[1.004]], 0.0),
            (live, WHOLE, SUMMING, -6.02),
            (Level { gain_db: -3.0, ..live }, WHOLE, LOUD, -15.04),
            (Level { gain_db: 3.0, ..live }, WHOLE, LOUD, -9.04),
            (Level { mix: 0.5, ..live }, FIRST, LOUD, -18.06),
            (with(Normalize::None, live), WHOLE, LOUD, 0.0),
            (with(Normalize::None, Level { mix: 0.5, ..live }), FIRST, LOUD, -6.02),
            (with(Peak, file), FIRST, LOUD, -12.04),
            (with(Peak, file), FIRST, TENTH, 20.0),
            (with(Peak, file), WHOLE, SUMMING, 0.0),
            (with(Peak, file), CHAIN, SUMMING, -6.02),
            (with(Peak, file), CHAIN, TENTH, 0.0),
            (with(Peak, live), WHOLE, SUMMING, -6.02),
            (with(Energy, file), FIRST, LOUD, -9.03),
            (with(Energy, live), CHAIN, LOUD, 0.0),
            (with(Loudness, live), FIRST, TENTH, 20.0),
            (with(Loudness, Level { gain_db: -3.0, ..file }), CHAIN, SUMMING, -6.01),
            (with(Sample, file), FIRST, LOUD, -6.12),
            (with(Sample, file), CHAIN, TENTH, 19.9),
        ];
        for (level, part, taps, expected_db) in table {
            let db = gain_db(level, part, taps).unwrap();
            assert!((db - expected_db).abs() < 0.006, "{db} dB for {level:?} {part:?} {taps:?}");
        }
    }

    #[test]
    fn silence_cannot_be_normalised() {
        for normalize in [Peak, Energy, Loudness, Sample] {
            let level = Level { normalize: Some(normalize), ..Level::default() };
            assert!(gain_db(level, FIRST, &[&[0.0]]).is_err());
        }
    }
}
