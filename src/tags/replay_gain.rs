//! ReplayGain 2.0: the gain that brings a track or an album to one loudness, and its peak.

use super::fields::{Field, Tags};
use crate::audio::loudness::Loudness;

const REFERENCE_LUFS: f64 = -18.0;
/// Quieter sound is silence to BS.1770, and a player is not to raise it to the reference.
const QUIETEST_LUFS: f64 = -70.0;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Track,
    Album,
}

#[derive(Clone, Copy)]
pub struct ReplayGain {
    scope: Scope,
    gain_db: f64,
    peak: f64,
}

impl ReplayGain {
    /// `None` for silence.
    pub fn of(scope: Scope, loudness: &Loudness) -> Option<Self> {
        let lufs = loudness.lufs().filter(|&lufs| lufs > QUIETEST_LUFS)?;
        Some(Self { scope, gain_db: REFERENCE_LUFS - lufs, peak: loudness.peak })
    }

    /// The name and the text of its gain and of its peak.
    pub fn fields(&self) -> [(String, String); 2] {
        let scope = if self.scope == Scope::Track { "TRACK" } else { "ALBUM" };
        [
            (format!("REPLAYGAIN_{scope}_GAIN"), format!("{:+.2} dB", self.gain_db)),
            (format!("REPLAYGAIN_{scope}_PEAK"), format!("{:.6}", self.peak)),
        ]
    }
}

/// A gain as Opus has it: to -23 LUFS, in steps of 1/256 dB. `None` for a peak, which Opus lacks.
pub fn opus_gain(text: &str) -> Option<i16> {
    let db = text.strip_suffix(" dB")?.parse::<f64>().ok()? - 23.0 - REFERENCE_LUFS;
    Some((db * 256.0).round() as i16)
}

impl Tags {
    /// Adds new values, if the file that the tags were read from had any. Those in a cue sheet that
    /// it carries as a field are left out.
    pub fn renew_replay_gain<'a>(&mut self, values: impl Iterator<Item = &'a ReplayGain>) {
        let sheets = self.fields.iter_mut().filter(|it| it.name.eq_ignore_ascii_case("CUESHEET"));
        for Field { text, .. } in sheets {
            let is_stale = |line: &str| line.to_ascii_uppercase().contains("REM REPLAYGAIN");
            *text = text.split_inclusive('\n').filter(|line| !is_stale(line)).collect();
        }
        if self.has_replay_gain {
            let fields = values.flat_map(ReplayGain::fields);
            self.fields.extend(fields.map(|(name, text)| Field::new(&name, &text)));
        }
    }
}
