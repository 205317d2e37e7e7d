//! Deciding, once for each album, whether it is skipped or written.

use super::album::{Grouping, group};
use super::companions::Companion;
use super::list::Batch;
use super::playlist::resolved;
use super::summary::Summary;
use super::survey::SurveyedTrack;
use crate::audio::Place;
use crate::parallel::map_on_threads;
use crate::render::job::Job;
use crate::render::renderer::Renderer;
use anyhow::{Result, anyhow};
use std::collections::HashSet;

/// Which outputs are written.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Selection {
    All,
    Missing,
    /// The outputs that are missing, incomplete, or made from something else.
    Outdated,
}

/// What a batch has to write.
pub struct Worklist<'a> {
    pub(super) batch: &'a Batch,
    pub(super) grouping: Grouping,
    pub(super) albums: Vec<Vec<SurveyedTrack<'a>>>,
    /// Each with whether its copy is already what would be written.
    pub(super) companions: Vec<(&'a Companion, bool)>,
    /// The files that were skipped, left out or failed before any writing.
    pub summary: Summary,
}

impl<'a> Worklist<'a> {
    /// Decides which albums to write, and logs those that cannot be. It writes and decodes nothing.
    pub fn new(
        batch: &'a Batch,
        renderer: &Renderer<'_>,
        grouping: Grouping,
        selection: Selection,
    ) -> Result<Self> {
        let threads = renderer.settings.cores();
        let interrupt = &renderer.outputs.interrupt;
        // A job's rival is the first other one with its output.
        let with_rivals = |jobs: &'a Vec<Job>| {
            jobs.iter().enumerate().map(|(index, job)| (job, jobs.get(usize::from(index == 0))))
        };
        let jobs: Vec<_> = batch.tracks.iter().flat_map(with_rivals).collect();
        let count = jobs.len();
        let tracks = map_on_threads(threads, jobs, |index, (job, rival)| {
            renderer.progress.announce(format!("looking at {}/{count}", index + 1));
            interrupt.check().map(|()| SurveyedTrack::new(job, rival))
        })?;
        let is_current = |track: &SurveyedTrack<'_>| {
            let both = track.stamp.zip(track.origin);
            both.is_some_and(|(stamp, now)| {
                stamp.origin.is_still(now) && renderer.agrees_with(&stamp)
            })
        };
        let is_skipped = |album: &[SurveyedTrack<'_>]| match selection {
            Selection::All => false,
            Selection::Missing => album.iter().any(|track| track.has_output),
            Selection::Outdated => album.iter().all(is_current),
        };
        let mut albums = group(tracks, grouping);
        // Facts from a stamp are good enough to skip an album. One that is written gets its sources'
        // own, or damage to an old stamp would pass into the new.
        let written: Vec<_> = albums.iter_mut().filter(|it| !is_skipped(it)).flatten().collect();
        if !written.is_empty() {
            let stamped = written.into_iter().filter(|track| track.stamp.is_some()).collect();
            map_on_threads(threads, stamped, |_, it| interrupt.check().map(|()| it.read_source()))?;
            albums = group(albums.into_iter().flatten().collect(), grouping);
        }
        let mut summary = batch.summary;
        albums.retain(|album| admit(album, is_skipped(album), &mut summary));

        let outputs = albums.iter().flatten().filter_map(|track| track.job.output.path());
        let redone: HashSet<_> = outputs.map(resolved).collect();
        let is_update = selection == Selection::Outdated;
        let companions =
            batch.companions.iter().filter(|it| !renderer.outputs.keeps(&it.job.output));
        let companions = map_on_threads(threads, companions.collect(), |_, it| {
            interrupt.check().map(|()| (it, is_update && it.is_current(&batch.names, &redone)))
        })?;
        if is_update {
            summary.orphans = batch.orphans();
        }
        Ok(Self { batch, grouping, albums, companions, summary })
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Place> {
        let tracks = self.albums.iter().flatten().map(|track| track.job);
        let copied = self.companions.iter().filter(|(_, is_current)| !is_current);
        tracks.chain(copied.map(|(companion, _)| &companion.job)).map(|job| &job.output)
    }
}

/// Whether an album is to be written. If it is not, it is counted as skipped or failed.
fn admit(album: &[SurveyedTrack<'_>], is_skipped: bool, summary: &mut Summary) -> bool {
    if is_skipped {
        if let Some(missing) = album.iter().find(|track| !track.has_output) {
            log::warn!(
                "{} is not written, as a part of its album is there already; --update redoes the album whole",
                missing.job.output.output_name()
            );
        }
        summary.skipped += album.len();
        return false;
    }
    let failure = |track: &SurveyedTrack<'_>| match track.rival {
        Some(rival) => Some(track.job.clash_with(rival)),
        None => track.source.as_ref().err().map(|error| anyhow!("{error:#}")),
    };
    let Some(error) = album.iter().find_map(failure) else { return true };
    summary.fail(error, album.len());
    false
}
