//! The passes that a programme takes, so that nothing clips without a word.
//!
//! The guard has to know the peak before it writes. Plain WAV is written at once in the hope that
//! it fits, and filtered again if not. What takes a decoder is filtered once, into a spool.

use super::pass::{Files, Nowhere, OnClip, Pass, Spool, Tally};
use super::progress::Share;
use super::settings::Clip;
use super::track::Track;
use crate::audio::{Peaks, report_non_finite, to_db};
use crate::simd::Sample;
use anyhow::{Result, bail};

pub struct Passes<'a, T> {
    pub pass: Pass<'a, T>,
    pub files: Files<'a>,
    /// Of all the inputs, if they say.
    pub frames: Option<u64>,
    pub clip: Clip,
    /// What `--gain` is now, for advice on what it should be.
    pub gain_db: f64,
}

/// What became of a programme.
#[derive(Clone, Copy, Default)]
pub struct Output {
    pub files: usize,
    pub frames: u64,
    pub is_lowered: bool,
}

impl<T: Sample> Passes<'_, T> {
    /// Writes all the files, and only then puts them in place.
    pub fn run(mut self, mut share: Share<'_>) -> Result<Output> {
        let tracks = self.pass.tracks;
        let on_clip = match self.clip {
            _ if self.is_float() => OnClip::KeepWriting,
            Clip::Guard | Clip::Error if tracks.iter().all(Track::can_repeat) => {
                OnClip::StopWriting
            }
            Clip::Guard | Clip::Clamp => OnClip::KeepWriting,
            Clip::Error => OnClip::Stop,
        };
        let may_repeat = on_clip == OnClip::StopWriting;
        let spools =
            may_repeat && self.clip == Clip::Guard && tracks.iter().any(|track| track.is_coded);
        // What goes into a pipe cannot be taken back.
        let looks_first = spools || may_repeat && !self.files.are_drafts();
        let second_share = looks_first.then(|| share.split_off(share.weight() / 3));
        let mut spool = spools.then(Spool::new::<T>);
        let feed = self.pass.feed(self.frames).reporting_flaws();
        let tally = match &mut spool {
            Some(spool) => self.pass.storing_as(spool.format()).run(
                feed,
                spool,
                OnClip::KeepWriting,
                &share,
            )?,
            None if looks_first => {
                self.pass.run(feed, &mut Nowhere, OnClip::KeepWriting, &share)?
            }
            None => self.pass.run(feed, &mut self.files, on_clip, &share)?,
        };

        let (peak, clips) = (tally.peaks.peak, tally.peaks.past_full_scale > 0);
        if clips && self.clip == Clip::Error && !self.is_float() {
            bail!(
                "{}: it would clip, with a peak of {:+.2} dBFS; use {}{}, --format f32 or --clip guard",
                self.files.name(),
                to_db(peak),
                self.advice(peak),
                if may_repeat { "" } else { " or less" }
            );
        }
        let is_lowered = clips && may_repeat;
        if is_lowered {
            let gain = self.gain_to_fit(peak);
            self.pass.encoders.iter_mut().for_each(|encoder| encoder.gain = gain);
        }
        if is_lowered || looks_first {
            let share = second_share.unwrap_or_else(|| share.again());
            self.files.restart();
            let unfiltered = self.pass.unfiltered();
            let (pass, feed) = match spool.and_then(|spool| spool.replay(self.pass.spec)) {
                Some(readers) => (&unfiltered, unfiltered.feed_from(readers, tally.frames)),
                None => (&self.pass, self.pass.feed(self.frames)),
            };
            pass.run(feed, &mut self.files, OnClip::KeepWriting, &share)?;
        }
        let files = self.files.commit()?;
        self.report(&tally, is_lowered);
        Ok(Output { files, frames: tally.frames, is_lowered })
    }

    fn is_float(&self) -> bool {
        self.pass.encoders.iter().all(|encoder| encoder.format.is_float())
    }

    fn gain_to_fit(&self, peak: f64) -> f64 {
        self.pass.encoders.iter().map(|encoder| encoder.gain_to_fit(peak)).fold(f64::MAX, f64::min)
    }

    fn advice(&self, peak: f64) -> String {
        format!(
            "--gain {:.1}",
            ((self.gain_db + to_db(self.gain_to_fit(peak))) * 10.0).floor() / 10.0
        )
    }

    fn report(&self, tally: &Tally, is_lowered: bool) {
        for (track, &samples) in self.pass.tracks.iter().zip(&tally.non_finite_inputs) {
            report_non_finite(&track.name, samples);
        }
        let Peaks { peak, past_full_scale } = tally.peaks;
        let (name, advice) = (self.files.name(), self.advice(peak));
        if is_lowered {
            let (db, other_way) = (-to_db(self.gain_to_fit(peak)), self.files.float_advice());
            log::warn!(
                "{name}: lowered by {db:.2} dB so that it does not clip; {other_way} keeps the level"
            );
        } else if past_full_scale > 0 && self.is_float() {
            log::warn!(
                "{name}: its peak is {:+.2} dBFS, which float keeps but playback will clip; {advice} avoids that",
                to_db(peak)
            );
        } else if past_full_scale > 0 {
            let why = if self.clip == Clip::Guard {
                ", as a pipe cannot be read twice to lower it"
            } else {
                ""
            };
            log::warn!(
                "{name}: clamped {past_full_scale} samples that would clip{why}; {advice} avoids that"
            );
        }
    }
}
