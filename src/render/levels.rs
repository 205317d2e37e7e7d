//! What the first pass's measurements mean: a gain, ReplayGain, and what to tell the user.

use super::clip_guard::OutputLevel;
use super::pass::PassTotals;
use super::track::Track;
use crate::audio::loudness::Loudness;
use crate::audio::{Encoder, Peaks, from_db, to_db};
use crate::tags::{ReplayGain, Scope};
use std::ops::Range;

/// A gain moves blocks across the absolute gate, so the loudness is asked for again with it.
const GATING_ROUNDS: usize = 3;

/// The level of tracks that all get one gain.
pub struct SharedLevel<'a> {
    pub tracks: &'a [Track<'a>],
    /// The places of those tracks in the album, and of their programmes.
    pub indices: Range<usize>,
    pub programmes: Range<usize>,
    pub outcome: OutputLevel,
    /// The peak of the filtered sound, before either gain below.
    pub peak: f64,
    /// The gain that the options ask for, beyond the one in the taps.
    pub wanted_gain: f64,
    /// The gain that brings the peak just within the outputs' formats.
    pub fitting_gain: f64,
    /// The current `--gain`, from which the one to advise is computed.
    pub option_db: f64,
}

impl SharedLevel<'_> {
    pub fn gain(&self) -> f64 {
        if self.outcome == OutputLevel::Lowered { self.fitting_gain } else { self.wanted_gain }
    }

    pub fn lowered_tracks(&self) -> usize {
        let is_lowered = matches!(self.outcome, OutputLevel::Lowered | OutputLevel::Faded);
        if is_lowered { self.tracks.len() } else { 0 }
    }

    pub fn refusal(&self, is_peak_known: bool, floats: &str) -> String {
        format!(
            "{}: it would clip, with a peak of {:+.2} dBFS; use {}{}, {floats} or --clip guard",
            self.name(),
            self.peak_db(),
            self.advice(),
            if is_peak_known { "" } else { " or less" }
        )
    }

    /// `totals` are those of the pass that wrote the album. `floats` names the options for floats.
    pub fn warning(&self, totals: &[PassTotals], floats: &str) -> Option<String> {
        let name = self.name();
        let advice = self.advice();
        let excess_db = self.excess_db();
        Some(match self.outcome {
            OutputLevel::Fits | OutputLevel::Refused => return None,
            OutputLevel::Lowered => format!(
                "{name}: lowered by {excess_db:.2} dB so that it does not clip; {floats} keeps the level"
            ),
            OutputLevel::Faded => format!(
                "{name}: lowered on the way, by {excess_db:.1} dB in the end, so that it does not clip; from a pipe to a pipe, {advice} keeps one level"
            ),
            OutputLevel::KeptInFloats => format!(
                "{name}: its peak is {:+.2} dBFS, which float keeps but playback will clip; {advice} avoids that",
                self.peak_db()
            ),
            OutputLevel::Clamped => format!(
                "{name}: clamped {} samples that would clip; {advice} avoids that",
                peaks(&totals[self.programmes.clone()]).past_full_scale
            ),
        })
    }

    fn name(&self) -> String {
        let first = self.tracks[0].job.output.output_name();
        match self.tracks.len() {
            1 => first,
            count => format!("the {count} tracks from {first} on"),
        }
    }

    fn peak_db(&self) -> f64 {
        to_db(self.peak * self.wanted_gain)
    }

    fn excess_db(&self) -> f64 {
        to_db(self.wanted_gain / self.fitting_gain)
    }

    fn advice(&self) -> String {
        format!("--gain {:.1}", ((self.option_db - self.excess_db()) * 10.0).floor() / 10.0)
    }
}

pub fn peaks(totals: &[PassTotals]) -> Peaks {
    let mut peaks = Peaks::default();
    totals.iter().for_each(|totals| peaks.merge(totals.peaks));
    peaks
}

/// The gain that makes the outputs `gain_db` louder than the inputs. It is 1 if either is silent,
/// or was not measured.
pub fn gain_to_keep_loudness(totals: &[PassTotals], gain_db: f64) -> f64 {
    let inputs = Loudness::joined(totals.iter().flat_map(|totals| &totals.inputs));
    let outputs = Loudness::joined(totals.iter().flat_map(|totals| &totals.outputs));
    let nearer =
        |gain: f64, _| Some(gain * from_db(inputs.lufs()? - outputs.amplified(gain).lufs()?));
    // The taps have `gain_db` in them already.
    let level = (0..GATING_ROUNDS).try_fold(from_db(-gain_db), nearer);
    level.map_or(1.0, |gain| gain * from_db(gain_db))
}

/// The ReplayGain of each measured output, once its encoder has applied its gain.
pub fn replay_gains(
    totals: &[PassTotals],
    encoders: &[Encoder],
    is_album: bool,
) -> Vec<Vec<ReplayGain>> {
    let measured = totals.iter().flat_map(|totals| &totals.outputs);
    let tracks: Vec<_> = measured.zip(encoders).map(|(it, by)| it.amplified(by.gain)).collect();
    let album = ReplayGain::of(Scope::Album, &Loudness::joined(&tracks)).filter(|_| is_album);
    let values = |track| ReplayGain::of(Scope::Track, track).into_iter().chain(album).collect();
    tracks.iter().map(values).collect()
}
