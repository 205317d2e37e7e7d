//! Running the passes that the clip guard asks for, and giving an album its level.

use super::clip_guard::{FirstPass, OutputLevel};
use super::levels::{self, SharedLevel};
use super::pass::{
    Fader, Files, Metering, Nowhere, OnClip, Pass, PassTotals, Sink, Spool, Threads,
};
use super::programme::Programme;
use super::progress::ProgressShare;
use super::settings::{Clip, Precision};
use super::track::Track;
use crate::audio::{AudioReader, Encoder, Peaks, from_db, report_non_finite};
use crate::impulse::{Level, Normalize};
use crate::output::Draft;
use crate::parallel::{Cores, TaskQueue, map_on_threads};
use anyhow::{Result, bail};

/// A lossy decoder gives peaks above those that were encoded.
const LOSSY_CEILING_DB: f64 = -1.0;

pub struct GuardedRender<'a> {
    pub tracks: &'a [Track<'a>],
    pub programmes: Vec<Programme<'a>>,
    /// The encoder of each track.
    pub encoders: Vec<Encoder>,
    pub files: Files<'a>,
    pub threads: &'a Threads<'a>,
    /// All albums share these for lossy encoding, so that none is idle while the last is encoded.
    pub cores: &'a Cores,
    pub clip: Clip,
    pub level: Level,
    /// Whether the tracks are an album, and so have an album's ReplayGain.
    pub is_album: bool,
}

/// An album that has been written, but whose drafts are not yet committed.
pub struct Rendered {
    pub drafts: Vec<Draft>,
    pub audio_seconds: f64,
    /// How many of the written tracks the guard has lowered.
    pub lowered: usize,
    /// The warnings about the level, to be logged once the drafts are committed.
    pub warnings: Vec<String>,
}

impl<'a> GuardedRender<'a> {
    pub fn run(self, share: ProgressShare<'_>) -> Result<Rendered> {
        let meters = self.meters()?;
        let first =
            FirstPass::choose(self.clip, self.tracks, &self.files, meters != Metering::Nothing);
        self.run_from(first, meters, share)
    }

    fn run_from(
        mut self,
        first: FirstPass,
        meters: Metering,
        mut share: ProgressShare<'_>,
    ) -> Result<Rendered> {
        let weight = share.weight();
        let second_tenths = if self.files.is_lossy() { 8 } else { 3 };
        let second_share = (!first.writes()).then(|| share.split_off(weight / 10 * second_tenths));
        let mut spool = (first == FirstPass::Spool).then(|| Spool::new(self.tracks));
        let mut totals = self.first_pass(first, meters, spool.as_mut(), &mut share)?;
        let is_peak_known = first != FirstPass::WriteUntilClip;
        if !is_peak_known && self.clip == Clip::Guard && levels::peaks(&totals).past_full_scale > 0
        {
            return self.run_from(FirstPass::Spool, meters, share.extra(weight));
        }

        let levels = self.levels(first, &totals);
        if let Some(refused) = levels.iter().find(|it| it.outcome == OutputLevel::Refused) {
            bail!(refused.refusal(is_peak_known, self.files.float_advice()));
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
        let mut side_by_side = None;
        if !first.writes() || levels.iter().any(|it| it.outcome == OutputLevel::Lowered) {
            let share = second_share.unwrap_or_else(|| share.extra(weight));
            match spool.and_then(|spool| spool.replay(&self.programmes)) {
                Some(readers) if self.files.is_lossy() && self.tracks.len() > 1 && !is_clamped => {
                    side_by_side = Some(self.encode_side_by_side(readers, share)?)
                }
                readers => totals = self.second_pass(readers.unwrap_or_default(), share)?,
            }
        }

        let seconds = |(it, totals): (&Programme<'_>, &PassTotals)| {
            totals.frames as f64 / f64::from(it.spec.rate_hz)
        };
        let warning = |level: &SharedLevel<'_>| level.warning(&totals, self.files.float_advice());
        Ok(Rendered {
            audio_seconds: self.programmes.iter().zip(&totals).map(seconds).sum(),
            lowered: levels.iter().map(SharedLevel::lowered_tracks).sum(),
            warnings: levels.iter().filter_map(warning).collect(),
            drafts: side_by_side.map_or_else(|| self.files.finish(), Ok)?,
        })
    }

    fn meters(&self) -> Result<Metering> {
        let needs_replay_gain = self.files.need_replay_gain()?;
        Ok(match self.level.normalize {
            Some(Normalize::Loudness) => Metering::InputsAndOutputs,
            _ if !needs_replay_gain => Metering::Nothing,
            _ if self.clip == Clip::Clamp && !self.files.are_floats() => Metering::ClampedOutputs,
            _ => Metering::Outputs,
        })
    }

    /// Returns the totals of each programme.
    fn first_pass(
        &mut self,
        first: FirstPass,
        meters: Metering,
        mut spool: Option<&mut Spool>,
        share: &mut ProgressShare<'_>,
    ) -> Result<Vec<PassTotals>> {
        let mut all = Vec::new();
        let mut is_writing = first.writes();
        for (programme, share) in self.programmes.iter().zip(shares(&self.programmes, share)) {
            let mut encoders = self.encoders[programme.indices()].to_vec();
            let encoder = encoders[0];
            let spec = programme.spec;
            let on_clip = first.on_clip(are_floats(&encoders));
            if !first.writes() || first == FirstPass::Fade {
                let format = programme.engine.precision.format();
                encoders.fill(Encoder { format, dither: false, gain: 1.0 });
            }
            let pass =
                Pass { programme, threads: self.threads, encoders: &encoders, on_clip, meters };
            let run = |sink: &mut dyn Sink| pass.run(Vec::new(), sink, &share);
            let totals = match (&mut spool, programme.engine.precision) {
                (Some(spool), _) => run(*spool),
                _ if !is_writing => run(&mut Nowhere),
                _ if first != FirstPass::Fade => run(&mut self.files),
                (_, Precision::F32) => run(&mut Fader::<f32>::new(&mut self.files, encoder, spec)),
                (_, Precision::F64) => run(&mut Fader::<f64>::new(&mut self.files, encoder, spec)),
            }?;
            is_writing &= on_clip == OnClip::KeepWriting || totals.peaks.past_full_scale == 0;
            all.push(totals);
        }
        Ok(all)
    }

    fn second_pass(
        &mut self,
        spooled: Vec<AudioReader>,
        mut share: ProgressShare<'_>,
    ) -> Result<Vec<PassTotals>> {
        self.files.restart();
        let mut readers = spooled.into_iter();
        let write = |(programme, share): (&Programme<'_>, ProgressShare<'_>)| {
            let pass = Pass::second(programme, self.threads, &self.encoders[programme.indices()]);
            let spooled: Vec<_> = readers.by_ref().take(programme.tracks.len()).collect();
            let read_twice = if spooled.is_empty() { programme.tracks } else { &[] };
            let totals = pass.run(spooled, &mut self.files, &share)?;
            read_twice.iter().try_for_each(Track::check_unchanged).map(|()| totals)
        };
        self.programmes.iter().zip(shares(&self.programmes, &mut share)).map(write).collect()
    }

    /// A lossy encoder uses one core, so each core takes a track from the spool.
    fn encode_side_by_side(
        &self,
        spooled: Vec<AudioReader>,
        mut share: ProgressShare<'_>,
    ) -> Result<Vec<Draft>> {
        let tracks: Vec<_> = self.programmes.iter().flat_map(Programme::each_track).collect();
        let work = spooled.into_iter().zip(shares(&tracks, &mut share));
        let work = work.enumerate().map(|(index, it)| (it, self.files.of_track(index))).collect();
        let Threads { interrupt, .. } = *self.threads;
        let Self { ref encoders, cores, .. } = *self;
        let drafts = map_on_threads(cores.count, work, |index, ((reader, share), mut files)| {
            let alone = Threads { count: 1, tasks: TaskQueue::default(), interrupt };
            let pass = Pass::second(&tracks[index], &alone, &encoders[index..=index]);
            cores.on_one(|| pass.run(vec![reader], &mut files, &share).and_then(|_| files.finish()))
        })?;
        Ok(drafts.into_iter().flatten().collect())
    }

    /// The level of each programme. The discs of an album all share one.
    fn levels(&self, first: FirstPass, totals: &[PassTotals]) -> Vec<SharedLevel<'a>> {
        let wanted_gain = levels::gain_to_keep_loudness(totals, self.level.gain_db);
        let has_room = self.files.is_lossy() && self.clip == Clip::Guard;
        let ceiling = if has_room { from_db(LOSSY_CEILING_DB) } else { 1.0 };
        let has_discs = self.tracks.iter().any(|track| track.disc > 0);
        let size = if has_discs { self.programmes.len() } else { 1 };
        let level = |start: usize| {
            let programmes = start..start + size;
            let indices = self.programmes[start].first_track
                ..self.programmes[programmes.end - 1].indices().end;
            let encoders = &self.encoders[indices.clone()];
            let Peaks { peak, past_full_scale } = levels::peaks(&totals[programmes.clone()]);
            let clips = match wanted_gain / ceiling {
                1.0 => past_full_scale > 0,
                gain => peak * gain > 1.0,
            };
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
                    .map(|it| it.gain_to_fit(peak / ceiling))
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
