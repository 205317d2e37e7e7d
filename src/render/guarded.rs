//! Taking an album through the passes that the clip guard asks for, and giving it its level.

use super::album::Album;
use super::clip_guard::PassKind;
use super::job::Job;
use super::levels::{self, OutputLevel, SharedLevel};
use super::pass::{Files, Metering, Pass, PassTotals, Spool};
use super::progress::ProgressShare;
use super::renderer::Renderer;
use super::settings::Clip;
use super::track::Track;
use crate::audio::{AudioReader, Length, report_non_finite};
use crate::output::{Draft, Replacement, commit};
use crate::parallel::map_on_threads;
use anyhow::{Result, bail};
use std::time::Instant;

impl Renderer<'_> {
    pub fn render(&self, job: &Job) -> Result<()> {
        if self.outputs.skips(&job.output) {
            return Ok(());
        }
        self.progress.announce(job.input.input_name());
        let track = Track::open(job)?;
        if track.info.length != Length::Unknown {
            self.progress.expect(job.weight());
        }
        let share = &mut self.progress.share(job.weight());
        self.render_together(&[track], false, usize::MAX, share).map(drop)
    }

    /// Writes tracks that take their names together, and returns how many the guard has lowered.
    /// With `is_album`, even one track gets an album's ReplayGain.
    pub(super) fn render_together(
        &self,
        tracks: &[Track<'_>],
        is_album: bool,
        threads: usize,
        share: &mut ProgressShare<'_>,
    ) -> Result<usize> {
        let start = Instant::now();
        let album = &Album::plan(self, tracks, threads)?;
        let _alone = album.is_alone.then(|| self.memory_lock.write());
        let _beside_others = (!album.is_alone).then(|| self.memory_lock.read());
        let mut files = Files::open(album)?;
        let meters = Metering::needed_by(album, files.is_one_pipe())?;
        let kind = PassKind::first(album, files.is_one_pipe(), meters != Metering::Nothing);
        let mut first = Pass::first(album, kind, meters);
        let (mut totals, spooled) = first_pass(&mut first, &mut files, share)?;

        let levels = SharedLevel::all(album, first.kind, &totals);
        let has = |outcome| levels.iter().any(|level| level.outcome == outcome);
        let refused = levels.iter().find(|level| level.outcome == OutputLevel::Refused);
        if let Some(refusal) = refused.and_then(|it| it.message(album, first.kind, &totals)) {
            bail!(refusal);
        }
        let mut encoders = album.encoders.clone();
        for level in &levels {
            encoders[level.tracks.clone()].iter_mut().for_each(|it| it.gain = level.gain);
        }
        let non_finite = totals.iter().flat_map(|totals| &totals.non_finite_inputs);
        tracks.iter().zip(non_finite).for_each(|(it, &n)| report_non_finite(&it.name, n));
        // What was measured with no clamping says nothing true of a clamped output.
        if !has(OutputLevel::Clamped) || meters == Metering::ClampedOutputs {
            files.replay_gains = levels::replay_gains(&totals, &encoders, is_album);
        }

        let second = first.second(&encoders);
        let drafts = if first.kind.writes() && !has(OutputLevel::Lowered) {
            files.finish()?
        } else if album.is_lossy() && spooled.len() > 1 && !has(OutputLevel::Clamped) {
            encode_side_by_side(Pass { threads: 1, ..second }, spooled, &files, share)?
        } else {
            files.restart();
            let read_twice = if spooled.is_empty() { tracks } else { &[] };
            totals = second.run(spooled, &mut files, share)?;
            read_twice.iter().try_for_each(Track::check_unchanged)?;
            files.finish()?
        };

        let audio_seconds: f64 = totals.iter().map(|totals| totals.seconds).sum();
        let seconds = start.elapsed().as_secs_f64();
        log::debug!(
            "{}: {audio_seconds:.1} s of audio in {seconds:.3} s, {:.0}x real time on {} threads",
            tracks[0].job.output.output_name(),
            audio_seconds / seconds,
            album.threads
        );
        let is_cut_short = tracks.iter().any(Track::is_cut_short);
        commit(&drafts, if is_cut_short { Replacement::CutShort } else { Replacement::Whole })?;
        let warnings = levels.iter().filter_map(|level| level.message(album, first.kind, &totals));
        warnings.for_each(|warning| log::warn!("{warning}"));
        Ok(levels.iter().map(SharedLevel::lowered_tracks).sum())
    }
}

/// Returns the totals of each programme, and a reader of each track if all are spooled. A `pass`
/// that has to start again becomes the one that spools.
fn first_pass(
    pass: &mut Pass<'_>,
    files: &mut Files<'_>,
    share: &mut ProgressShare<'_>,
) -> Result<(Vec<PassTotals>, Vec<AudioReader>)> {
    let album = pass.album;
    if pass.kind != PassKind::Spool {
        let totals = pass.run(Vec::new(), files, share)?;
        let starts_again = pass.kind == PassKind::WriteUntilClip
            && album.renderer.settings.clip == Clip::Guard
            && levels::peaks(&totals).past_full_scale > 0;
        if !starts_again {
            return Ok((totals, Vec::new()));
        }
        *pass = Pass::first(album, PassKind::Spool, pass.meters);
    }
    let mut spool = Spool::new(album.tracks);
    let totals = pass.run(Vec::new(), &mut spool, share)?;
    Ok((totals, spool.replay(album).unwrap_or_default()))
}

/// A lossy encoder uses one core, so each core takes a track from the spool.
fn encode_side_by_side(
    pass: Pass<'_>,
    spooled: Vec<AudioReader>,
    Files { replay_gains, .. }: &Files<'_>,
    share: &mut ProgressShare<'_>,
) -> Result<Vec<Draft>> {
    let cores = &pass.album.renderer.cores;
    let tracks = pass.album.each_track().map(|track| (pass.share_of(&track, share), track));
    let work = tracks.zip(spooled).collect();
    let drafts = map_on_threads(cores.count, work, |_, ((share, track), reader)| {
        let mut files = Files::new(pass.album, replay_gains.clone());
        cores.on_one(|| {
            pass.run_on(&track, vec![reader], &mut files, &share).and_then(|_| files.finish())
        })
    })?;
    Ok(drafts.into_iter().flatten().collect())
}
