//! Deciding, once for each album, whether it is skipped or written.

use super::album::{self, Disc};
use super::companions::Companion;
use super::grouped::grouped;
use super::list::{Batch, ListedTrack};
use super::playlist::resolved;
use super::summary::Summary;
use super::survey::SurveyedTrack;
use crate::audio::Place;
use crate::output::Interrupted;
use crate::parallel::map_on_threads;
use crate::render::job::Job;
use crate::render::renderer::Renderer;
use crate::render::stamp::Origin;
use anyhow::Result;
use std::collections::HashSet;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Tracks,
    /// The tracks of one folder and one album tag are filtered as one, and discs share a level.
    Albums,
}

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
    /// Tracks that are written together, in the order that they play in. A track by itself is an
    /// album of one.
    pub(super) albums: Vec<Vec<AlbumEntry<'a>>>,
    pub(super) companions: Vec<&'a Companion>,
    /// Those whose copies are what would be written.
    pub(super) current_companions: Vec<&'a Companion>,
    /// The files that were skipped, left out or failed before any writing.
    pub summary: Summary,
}

pub struct AlbumEntry<'a> {
    pub job: &'a Job,
    pub origin: Option<Origin>,
    /// Which of the album's folders it is in, counted from 0.
    pub disc: usize,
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
        let survey = |index, track: &'a ListedTrack| {
            renderer.progress.announce(format!("looking at {}/{}", index + 1, batch.tracks.len()));
            interrupt.check().map(|()| SurveyedTrack::new(track))
        };
        let tracks = map_on_threads(threads, batch.tracks.iter().collect(), survey)?;
        let judged = |tracks| -> Vec<_> {
            let albums = group(tracks, grouping).into_iter();
            albums.map(|discs| (is_skipped(&discs, renderer, selection), discs)).collect()
        };
        let mut albums = judged(tracks);
        // Facts from a stamp are good enough to skip an album. One that is written gets its sources'
        // own, or damage to an old stamp would pass into the new.
        if albums.iter().any(|(is_skipped, _)| !is_skipped) {
            let tracks = albums.into_iter().flat_map(|(is_skipped, discs)| {
                discs.into_iter().flatten().map(move |track| (is_skipped, track))
            });
            let confirm = |_, (is_skipped, mut track): (bool, SurveyedTrack<'a>)| {
                if !is_skipped && track.stamp.is_some() {
                    track.read_source();
                }
                interrupt.check().map(|()| track)
            };
            albums = judged(map_on_threads(threads, tracks.collect(), confirm)?);
        }
        let mut list = Self {
            batch,
            grouping,
            albums: Vec::new(),
            companions: Vec::new(),
            current_companions: Vec::new(),
            summary: batch.summary,
        };
        for (is_skipped, discs) in albums {
            list.add(discs, is_skipped);
        }
        let redone: HashSet<_> = list.outputs().filter_map(Place::path).map(resolved).collect();
        let is_wanted = |_, companion: &'a Companion| {
            interrupt.check()?;
            let is_wanted = match selection {
                Selection::All => true,
                Selection::Missing => !renderer.outputs.keeps(&companion.job.output),
                Selection::Outdated => !companion.is_current(&batch.names, &redone),
            };
            Ok::<_, Interrupted>((companion, is_wanted))
        };
        let wanted = map_on_threads(threads, batch.companions.iter().collect(), is_wanted)?;
        for (companion, is_wanted) in wanted {
            if is_wanted {
                list.companions.push(companion);
            } else if selection == Selection::Outdated {
                list.current_companions.push(companion);
            }
        }
        if selection == Selection::Outdated {
            list.summary.orphans = batch.orphans();
        }
        Ok(list)
    }

    /// Counts an album as skipped or failed, or else lists it to be written.
    fn add(&mut self, discs: Vec<Disc<'a>>, is_skipped: bool) {
        let tracks = discs.iter().flatten().count();
        if is_skipped {
            if let Some(missing) = discs.iter().flatten().find(|track| !track.has_output) {
                log::warn!(
                    "{} is not written, as a part of its album is there already; --update redoes the album whole",
                    missing.job.output.output_name()
                );
            }
            self.summary.skipped += tracks;
            return;
        }
        let entries = entries(&discs);
        let check = |track: SurveyedTrack<'_>| {
            track.rival.map_or(track.source.map(drop), |rival| Err(track.job.clash_with(rival)))
        };
        match discs.into_iter().flatten().try_for_each(check) {
            Ok(()) => self.albums.push(entries),
            Err(error) => self.summary.fail_album(error, tracks),
        }
    }

    pub fn outputs(&self) -> impl Iterator<Item = &Place> {
        let tracks = self.albums.iter().flatten().map(|entry| entry.job);
        tracks.chain(self.companions.iter().map(|it| &it.job)).map(|job| &job.output)
    }
}

/// The discs of each album.
fn group(tracks: Vec<SurveyedTrack<'_>>, grouping: Grouping) -> Vec<Vec<Disc<'_>>> {
    match grouping {
        Grouping::Tracks => tracks.into_iter().map(|track| vec![vec![track]]).collect(),
        Grouping::Albums => {
            let folders = grouped(tracks, album::folder_of);
            album::join_discs(folders.into_iter().flat_map(album::split).collect())
        }
    }
}

/// The entry of each of an album's tracks, in order.
fn entries<'a>(discs: &[Disc<'a>]) -> Vec<AlbumEntry<'a>> {
    let of_all = (discs.len() > 1).then(|| album::digest(discs.iter().flatten()));
    let mut entries = Vec::new();
    for (disc, tracks) in discs.iter().enumerate() {
        let album = (tracks.len() > 1).then(|| album::digest(tracks.iter()));
        entries.extend(tracks.iter().map(|track| {
            let origin = track.facts().map(|source| Origin { source, album, discs: of_all });
            AlbumEntry { job: track.job, origin, disc }
        }));
    }
    entries
}

fn is_skipped(discs: &[Disc<'_>], renderer: &Renderer<'_>, selection: Selection) -> bool {
    let mut tracks = discs.iter().flatten();
    let is_current = |(track, entry): (&SurveyedTrack<'_>, AlbumEntry<'_>)| {
        let both = track.stamp.zip(entry.origin);
        both.is_some_and(|(stamp, now)| stamp.origin.is_still(now) && renderer.agrees_with(&stamp))
    };
    match selection {
        Selection::All => false,
        Selection::Missing => tracks.any(|track| track.has_output),
        Selection::Outdated => tracks.zip(entries(discs)).all(is_current),
    }
}
