//! What the first pass's measurements mean: a gain, ReplayGain, and what to tell the user.

use super::album::Album;
use super::clip_guard::PassKind;
use super::pass::PassTotals;
use super::settings::Clip;
use crate::audio::loudness::Loudness;
use crate::audio::{Encoder, FileType, Peaks, from_db, to_db};
use crate::tags::{ReplayGain, Scope};
use std::ops::Range;

/// A gain moves blocks across the absolute gate, so the loudness is asked for again with it.
const GATING_ROUNDS: usize = 3;
/// A lossy decoder gives peaks above those that were encoded.
const LOSSY_CEILING_DB: f64 = -1.0;

/// Whether the output passed full scale, and what was done about it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum OutputLevel {
    Fits,
    Lowered,
    /// Lowered only from the first peak on, as the start had already been sent.
    Faded,
    KeptInFloats,
    Clamped,
    Refused,
}

/// The level of tracks that all get one gain.
pub struct SharedLevel {
    /// The places of those tracks in the album, and of their programmes.
    pub tracks: Range<usize>,
    programmes: Range<usize>,
    pub outcome: OutputLevel,
    pub gain: f64,
    /// The peak at the level that the options ask for, and how far that is past the formats' limit.
    peak_db: f64,
    excess_db: f64,
}

impl SharedLevel {
    /// The level of each programme, from the `first` pass's totals. Discs all share one.
    pub fn all(album: &Album<'_>, first: PassKind, totals: &[PassTotals]) -> Vec<Self> {
        let clip = album.renderer.settings.clip;
        let wanted_gain = gain_to_keep_loudness(totals, album.renderer.recipe.level.gain_db);
        let has_room = album.is_lossy() && clip == Clip::Guard;
        let ceiling = if has_room { from_db(LOSSY_CEILING_DB) } else { 1.0 };
        let has_discs = album.tracks.iter().any(|track| track.disc > 0);
        let size = if has_discs { album.programmes.len() } else { 1 };
        let level = |start: usize| {
            let programmes = start..start + size;
            let sharing = &album.programmes[programmes.clone()];
            let tracks = sharing[0].first_track..sharing[size - 1].indices().end;
            let Peaks { peak, past_full_scale } = peaks(&totals[programmes.clone()]);
            let clips = match wanted_gain / ceiling {
                1.0 => past_full_scale > 0,
                gain => peak * gain > 1.0,
            };
            let outcome = match clip {
                _ if !clips => OutputLevel::Fits,
                _ if sharing.iter().all(|it| it.is_float) => OutputLevel::KeptInFloats,
                Clip::Guard if first == PassKind::Fade => OutputLevel::Faded,
                Clip::Guard => OutputLevel::Lowered,
                Clip::Clamp => OutputLevel::Clamped,
                Clip::Error => OutputLevel::Refused,
            };
            let encoders = album.encoders[tracks.clone()].iter();
            let fitting_gain =
                encoders.map(|it| it.gain_to_fit(peak / ceiling)).fold(f64::MAX, f64::min);
            let gain = if outcome == OutputLevel::Lowered { fitting_gain } else { wanted_gain };
            let peak_db = to_db(peak * wanted_gain);
            let excess_db = to_db(wanted_gain / fitting_gain);
            Self { tracks, programmes, outcome, gain, peak_db, excess_db }
        };
        (0..album.programmes.len()).step_by(size).map(level).collect()
    }

    pub fn lowered_tracks(&self) -> usize {
        let is_lowered = matches!(self.outcome, OutputLevel::Lowered | OutputLevel::Faded);
        if is_lowered { self.tracks.len() } else { 0 }
    }

    /// The warning or the refusal, if the sound does not fit. `totals` are those of the last pass.
    pub fn message(
        &self,
        album: &Album<'_>,
        first: PassKind,
        totals: &[PassTotals],
    ) -> Option<String> {
        let Self { peak_db, excess_db, .. } = *self;
        let option_db = album.renderer.recipe.level.gain_db;
        let advice = format!("--gain {:.1}", ((option_db - excess_db) * 10.0).floor() / 10.0);
        let or_less = if first == PassKind::WriteUntilClip { " or less" } else { "" };
        let is_wav = album.renderer.settings.file_type == FileType::Wav;
        let floats = if is_wav { "--format f32" } else { "WAV with --format f32" };
        let text = match self.outcome {
            OutputLevel::Fits => return None,
            OutputLevel::Refused => format!(
                "it would clip, with a peak of {peak_db:+.2} dBFS; use {advice}{or_less}, {floats} or --clip guard"
            ),
            OutputLevel::Lowered => format!(
                "lowered by {excess_db:.2} dB so that it does not clip; {floats} keeps the level"
            ),
            OutputLevel::Faded => format!(
                "lowered on the way, by {excess_db:.1} dB in the end, so that it does not clip; from a pipe to a pipe, {advice} keeps one level"
            ),
            OutputLevel::KeptInFloats => format!(
                "its peak is {peak_db:+.2} dBFS, which float keeps but playback will clip; {advice} avoids that"
            ),
            OutputLevel::Clamped => format!(
                "clamped {} samples that would clip; {advice} avoids that",
                peaks(&totals[self.programmes.clone()]).past_full_scale
            ),
        };
        let name = album.tracks[self.tracks.start].job.output.output_name();
        Some(match self.tracks.len() {
            1 => format!("{name}: {text}"),
            count => format!("the {count} tracks from {name} on: {text}"),
        })
    }
}

pub fn peaks(totals: &[PassTotals]) -> Peaks {
    let mut peaks = Peaks::default();
    totals.iter().for_each(|totals| peaks.merge(totals.peaks));
    peaks
}

/// The gain that makes the outputs `gain_db` louder than the inputs. It is 1 if either is silent,
/// or was not measured.
fn gain_to_keep_loudness(totals: &[PassTotals], gain_db: f64) -> f64 {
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
