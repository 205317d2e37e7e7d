//! Running the passes that the clip guard asks for, and telling the user what became of the level.

use super::clip_guard::{FirstPass, Next, OutputLevel, Rereading, Target};
use super::pass::{Files, Nowhere, OnClip, Pass, PassTotals, Spool};
use super::progress::ProgressShare;
use super::settings::{Clip, Precision};
use super::track::Track;
use crate::audio::output::Draft;
use crate::audio::{Peaks, report_non_finite, to_db};
use crate::simd::Sample;
use anyhow::{Result, bail};

pub struct GuardedRender<'a, T> {
    pub pass: Pass<'a, T>,
    pub files: Files<'a>,
    /// The total length of the inputs, if they all state theirs.
    pub frames: Option<u64>,
    pub clip: Clip,
    /// The current `--gain`, from which a warning computes the one to advise.
    pub gain_db: f64,
}

/// A programme that has been written, but whose drafts are not yet committed.
pub struct Rendered {
    pub drafts: Vec<Draft>,
    pub frames: u64,
    pub level: OutputLevel,
    /// The warning about the level, to be logged once the drafts are committed.
    pub warning: Option<String>,
}

impl<T: Sample> GuardedRender<'_, T> {
    pub fn run(mut self, mut share: ProgressShare<'_>) -> Result<Rendered> {
        let first = FirstPass::choose(self.clip, self.rereading(), self.target());
        let second_share = matches!(first, FirstPass::Measure(_) | FirstPass::Spool)
            .then(|| share.split_off(share.weight() / 3));
        let (feed, on_clip) = (self.pass.feed(self.frames).reporting_flaws(), first.on_clip());
        let mut spool = None;
        let totals = match first {
            FirstPass::Spool => {
                let format = Precision::of::<T>().format();
                let spool = spool.insert(Spool::new(format));
                self.pass.storing_as(format).run(feed, spool, on_clip, &share)?
            }
            FirstPass::Measure(_) => self.pass.run(feed, &mut Nowhere, on_clip, &share)?,
            _ => self.pass.run(feed, &mut self.files, on_clip, &share)?,
        };
        let level = match first.then(totals.peaks.past_full_scale > 0) {
            Next::Done(level) => level,
            Next::SecondPass(level) => {
                let share = second_share.unwrap_or_else(|| share.again());
                self.second_pass(level, &totals, spool, &share).map(|()| level)?
            }
            refusal => bail!(
                "{}: it would clip, with a peak of {:+.2} dBFS; use {}{}, --format f32 or --clip guard",
                self.files.name(),
                to_db(totals.peaks.peak),
                self.advice(totals.peaks.peak),
                if refusal == Next::RefusedEarly { " or less" } else { "" }
            ),
        };
        for (track, &samples) in self.pass.tracks.iter().zip(&totals.non_finite_inputs) {
            report_non_finite(&track.name, samples);
        }
        let warning = self.warning(level, totals.peaks);
        Ok(Rendered { drafts: self.files.finish()?, frames: totals.frames, level, warning })
    }

    fn second_pass(
        &mut self,
        level: OutputLevel,
        first: &PassTotals,
        spool: Option<Spool>,
        share: &ProgressShare<'_>,
    ) -> Result<()> {
        if level == OutputLevel::Lowered {
            let gain = self.gain_to_fit(first.peaks.peak);
            self.pass.encoders.iter_mut().for_each(|encoder| encoder.gain = gain);
        }
        self.files.restart();
        let unfiltered = self.pass.unfiltered();
        let (pass, feed) = match spool.and_then(|spool| spool.replay(self.pass.spec)) {
            Some(readers) => (&unfiltered, unfiltered.feed_from(readers, first.frames)),
            None => (&self.pass, self.pass.feed(self.frames)),
        };
        pass.run(feed, &mut self.files, OnClip::KeepWriting, share).map(drop)
    }

    fn rereading(&self) -> Rereading {
        match self.pass.tracks {
            tracks if !tracks.iter().all(Track::can_reread) => Rereading::Impossible,
            tracks if tracks.iter().any(|track| track.is_coded) => Rereading::NeedsDecoding,
            _ => Rereading::Cheap,
        }
    }

    fn target(&self) -> Target {
        match &self.pass.encoders {
            encoders if encoders.iter().all(|encoder| encoder.format.is_float()) => Target::Floats,
            _ if self.files.are_drafts() => Target::IntegerDrafts,
            _ => Target::IntegerPipe,
        }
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

    fn warning(
        &self,
        level: OutputLevel,
        Peaks { peak, past_full_scale }: Peaks,
    ) -> Option<String> {
        let (name, advice) = (self.files.name(), self.advice(peak));
        let clamped = format!("{name}: clamped {past_full_scale} samples that would clip");
        Some(match level {
            OutputLevel::Fits => return None,
            OutputLevel::Lowered => format!(
                "{name}: lowered by {:.2} dB so that it does not clip; {} keeps the level",
                -to_db(self.gain_to_fit(peak)),
                self.files.float_advice()
            ),
            OutputLevel::KeptInFloats => format!(
                "{name}: its peak is {:+.2} dBFS, which float keeps but playback will clip; {advice} avoids that",
                to_db(peak)
            ),
            OutputLevel::Clamped => format!("{clamped}; {advice} avoids that"),
            OutputLevel::ClampedUnguarded => {
                format!(
                    "{clamped}, as a pipe cannot be read twice to lower it; {advice} avoids that"
                )
            }
        })
    }
}
