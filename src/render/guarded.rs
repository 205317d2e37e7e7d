//! Running the passes that the clip guard asks for, and giving an album its level.

use super::clip_guard::{FirstPass, OutputLevel, Rereading, Target};
use super::levels::{self, SharedLevel};
use super::pass::{
    Fader, Files, Metering, Nowhere, OnClip, PassOptions, PassTotals, Sink, Spool, Threads,
};
use super::programme::Programme;
use super::progress::ProgressShare;
use super::settings::{Clip, Precision};
use super::track::Track;
use crate::audio::output::Draft;
use crate::audio::{Encoder, Peaks, report_non_finite};
use crate::impulse::{Level, Normalize};
use crate::simd::Sample;
use anyhow::{Result, bail};

pub struct GuardedRender<'a> {
    pub tracks: &'a [Track<'a>],
    pub programmes: Vec<Programme<'a>>,
    /// The encoder of each track.
    pub encoders: Vec<Encoder>,
    pub files: Files<'a>,
    pub threads: &'a Threads<'a>,
    pub clip: Clip,
    pub level: Level,
    /// Whether the tracks are an album, and so have an album's ReplayGain.
    pub is_album: bool,
}

/// An album that has been written, but whose drafts are not yet committed.
pub struct Rendered {
    pub drafts: Vec<Draft>,
    pub seconds: f64,
    /// How many of the written tracks the guard has lowered.
    pub lowered: usize,
    /// The warnings about the level, to be logged once the drafts are committed.
    pub warnings: Vec<String>,
}

impl<'a> GuardedRender<'a> {
    pub fn run(mut self, mut share: ProgressShare<'_>) -> Result<Rendered> {
        let (meters, inputs) = (self.meters()?, self.rereading());
        let first =
            FirstPass::choose(self.clip, inputs, self.target(), meters != Metering::Nothing);
        let second_share = (!first.writes()).then(|| share.split_off(share.weight() / 3));
        let mut spool =
            (first == FirstPass::Spool).then(|| Spool::new(inputs == Rereading::Impossible));
        let weight = share.weight();
        let mut totals = self.first_pass(first, meters, spool.as_mut(), &mut share)?;

        let levels = self.levels(first, &totals);
        if let Some(refused) = levels.iter().find(|it| it.outcome == OutputLevel::Refused) {
            let is_peak_known = first != FirstPass::WriteUntilClip;
            bail!(refused.refusal(is_peak_known));
        }
        for level in &levels {
            self.encoders[level.indices.clone()].iter_mut().for_each(|it| it.gain = level.gain());
        }
        let non_finite = totals.iter().flat_map(|totals| &totals.non_finite_inputs);
        self.tracks.iter().zip(non_finite).for_each(|(it, &n)| report_non_finite(&it.name, n));
        // What was measured with no clamping says nothing true of a clamped output.
        let is_clamped = levels.iter().any(|level| level.outcome == OutputLevel::Clamped);
        if !is_clamped || meters == Metering::ClampedOutputs {
            self.files.replay_gains = levels::replay_gains(&totals, &self.encoders, self.is_album);
        }
        if !first.writes() || levels.iter().any(|it| it.outcome == OutputLevel::Lowered) {
            totals =
                self.second_pass(spool, second_share.unwrap_or_else(|| share.extra(weight)))?;
        }

        let seconds = |(it, totals): (&Programme<'_>, &PassTotals)| {
            totals.frames as f64 / f64::from(it.spec.rate_hz)
        };
        let warning = |level: &SharedLevel<'_>| level.warning(&totals, self.files.float_advice());
        Ok(Rendered {
            seconds: self.programmes.iter().zip(&totals).map(seconds).sum(),
            lowered: levels.iter().map(SharedLevel::lowered_tracks).sum(),
            warnings: levels.iter().filter_map(warning).collect(),
            drafts: self.files.finish()?,
        })
    }

    fn meters(&self) -> Result<Metering> {
        let needs_replay_gain = self.files.need_replay_gain()?;
        Ok(match self.level.normalize {
            Some(Normalize::Loudness) => Metering::InputsAndOutputs,
            _ if !needs_replay_gain => Metering::Nothing,
            _ if self.clip == Clip::Clamp && !are_floats(&self.encoders) => {
                Metering::ClampedOutputs
            }
            _ => Metering::Outputs,
        })
    }

    fn rereading(&self) -> Rereading {
        match self.tracks {
            tracks if !tracks.iter().all(Track::can_reread) => Rereading::Impossible,
            tracks if tracks.iter().any(|track| track.is_coded) => Rereading::NeedsDecoding,
            _ => Rereading::Cheap,
        }
    }

    fn target(&self) -> Target {
        match &self.files {
            _ if are_floats(&self.encoders) => Target::Floats,
            files if files.are_drafts() => Target::IntegerDrafts,
            files if files.is_one_pipe() => Target::IntegerPipe,
            _ => Target::IntegerInPlace,
        }
    }

    /// Returns the totals of each programme.
    fn first_pass(
        &mut self,
        first: FirstPass,
        meters: Metering,
        mut spool: Option<&mut Spool>,
        share: &mut ProgressShare<'_>,
    ) -> Result<Vec<PassTotals>> {
        let (mut all, mut is_writing) = (Vec::new(), first.writes());
        for (programme, share) in self.programmes.iter().zip(shares(&self.programmes, share)) {
            let mut encoders = self.encoders[programme.indices()].to_vec();
            let (encoder, on_clip) = (encoders[0], first.on_clip(are_floats(&encoders)));
            if !first.writes() || first == FirstPass::Fade {
                let format = programme.precision().format();
                encoders.fill(Encoder { format, dither: false, gain: 1.0 });
            }
            let options = PassOptions { encoders, on_clip, reports_flaws: true, meters };
            let run = |sink: &mut dyn Sink| {
                programme.run(self.threads, options, Vec::new(), sink, &share)
            };
            let totals = match (&mut spool, programme.precision()) {
                (Some(spool), _) => run(*spool),
                _ if !is_writing => run(&mut Nowhere),
                _ if first != FirstPass::Fade => run(&mut self.files),
                (_, Precision::F32) => {
                    faded(Fader::<f32>::new(&mut self.files, encoder, programme.spec), run)
                }
                (_, Precision::F64) => {
                    faded(Fader::<f64>::new(&mut self.files, encoder, programme.spec), run)
                }
            }?;
            is_writing &= on_clip == OnClip::KeepWriting || totals.peaks.past_full_scale == 0;
            all.push(totals);
        }
        Ok(all)
    }

    fn second_pass(
        &mut self,
        spool: Option<Spool>,
        mut share: ProgressShare<'_>,
    ) -> Result<Vec<PassTotals>> {
        self.files.restart();
        let layouts = (self.programmes.iter())
            .flat_map(|it| it.tracks.iter().map(|_| (it.spec, it.precision().format())));
        let mut readers = spool.and_then(|it| it.replay(layouts)).into_iter().flatten();
        let write = |(programme, share): (&Programme<'_>, ProgressShare<'_>)| {
            let options = PassOptions {
                encoders: self.encoders[programme.indices()].to_vec(),
                on_clip: OnClip::KeepWriting,
                reports_flaws: false,
                meters: Metering::Nothing,
            };
            let spooled: Vec<_> = readers.by_ref().take(programme.tracks.len()).collect();
            let read_twice = if spooled.is_empty() { programme.tracks } else { &[] };
            let totals = programme.run(self.threads, options, spooled, &mut self.files, &share)?;
            read_twice.iter().try_for_each(Track::check_unchanged).map(|()| totals)
        };
        self.programmes.iter().zip(shares(&self.programmes, &mut share)).map(write).collect()
    }

    /// The level of each programme. The discs of an album all share one.
    fn levels(&self, first: FirstPass, totals: &[PassTotals]) -> Vec<SharedLevel<'a>> {
        let wanted_gain = levels::gain_to_keep_loudness(totals, self.level.gain_db);
        let has_discs = self.tracks.iter().any(|track| track.disc > 0);
        let size = if has_discs { self.programmes.len() } else { 1 };
        let level = |start: usize| {
            let programmes = start..start + size;
            let indices = self.programmes[start].first_track
                ..self.programmes[programmes.end - 1].indices().end;
            let encoders = &self.encoders[indices.clone()];
            let Peaks { peak, past_full_scale } = levels::peaks(&totals[programmes.clone()]);
            let clips =
                if wanted_gain == 1.0 { past_full_scale > 0 } else { peak * wanted_gain > 1.0 };
            let outcome = first.outcome(self.clip, are_floats(encoders));
            SharedLevel {
                tracks: &self.tracks[indices.clone()],
                indices,
                programmes,
                outcome: if clips { outcome } else { OutputLevel::Fits },
                peak,
                wanted_gain,
                fitting_gain: encoders
                    .iter()
                    .map(|it| it.gain_to_fit(peak))
                    .fold(f64::MAX, f64::min),
                option_db: self.level.gain_db,
            }
        };
        (0..self.programmes.len()).step_by(size).map(level).collect()
    }
}

fn are_floats(encoders: &[Encoder]) -> bool {
    encoders.iter().all(|encoder| encoder.format.is_float())
}

/// Divides the progress of a pass among the programmes.
fn shares<'a>(programmes: &[Programme<'_>], all: &mut ProgressShare<'a>) -> Vec<ProgressShare<'a>> {
    let weights: Vec<_> = programmes.iter().map(Programme::weight).collect();
    let scale = all.weight() as f64 / weights.iter().sum::<u64>() as f64;
    weights.into_iter().map(|weight| all.split_off((weight as f64 * scale) as u64)).collect()
}

fn faded<T: Sample>(
    mut fader: Fader<'_, T>,
    run: impl FnOnce(&mut dyn Sink) -> Result<PassTotals>,
) -> Result<PassTotals> {
    let totals = run(&mut fader)?;
    fader.finish().map(|()| totals)
}
