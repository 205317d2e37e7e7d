//! Running a batch. Each thread takes an album at a time, and an album gets threads in proportion
//! to its share of the remaining work.

use super::album::Grouping;
use super::copies::Copies;
use super::summary::Summary;
use super::survey::SurveyedTrack;
use super::walk::FileKind;
use super::worklist::Worklist;
use crate::output::{Interrupted, make_folder};
use crate::parallel::{lock, map_on_threads};
use crate::render::progress::ProgressShare;
use crate::render::renderer::Renderer;
use crate::render::track::{Track, Unreadable};
use anyhow::{Error, Result};
use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

impl Worklist<'_> {
    /// Writes the albums and their companions. One that fails is reported, and the rest go on.
    pub fn run(self, renderer: &Renderer<'_>) -> Result<Summary> {
        let folders: Vec<_> = self.batch.folders.iter().map(PathBuf::as_path).collect();
        make_folder(&self.batch.out_dir, &folders)?;
        let cores = renderer.settings.cores();
        let interrupt = &renderer.outputs.interrupt;
        let weigh =
            |album: &[SurveyedTrack<'_>]| album.iter().map(|it| it.job.weight()).sum::<u64>();
        let albums: Vec<_> = self.albums.into_iter().map(|album| (weigh(&album), album)).collect();
        let count = albums.len();
        let weight_left = AtomicU64::new(albums.iter().map(|(weight, _)| weight).sum());
        renderer.progress.expect(weight_left.load(Relaxed));
        let summary = Mutex::new(self.summary);
        map_on_threads(cores, albums, |index, (weight, mut album)| {
            interrupt.check()?;
            renderer.progress.announce(format!("{}/{count} {}", index + 1, label(&album)));
            let threads = (cores as u64 * weight).div_ceil(weight_left.load(Relaxed)) as usize;
            let share = &mut renderer.progress.share(weight);
            while !album.is_empty() {
                let written = write(&album, self.grouping, renderer, threads, share);
                let mut summary = lock(&summary);
                let error = match written {
                    Ok(lowered) => {
                        summary.done += album.len();
                        summary.lowered += lowered;
                        break;
                    }
                    Err(error) => error,
                };
                interrupt.check()?;
                let failed = dispensable(&album, &error).map_or(0..album.len(), |at| at..at + 1);
                summary.fail(error, album.drain(failed).count());
            }
            weight_left.fetch_sub(weight, Relaxed);
            Ok::<_, Interrupted>(())
        })?;
        let mut summary = *lock(&summary);
        let mut copies = Copies::load(&self.batch.out_dir);
        for (companion, is_current) in self.companions {
            if is_current {
                copies.learn(companion);
                continue;
            }
            let job = &companion.job;
            let names = &self.batch.names;
            let written = companion.write(&renderer.outputs, names, copies.checksum(job));
            let written = written.map(|()| copies.note(job));
            interrupt.check()?;
            match written {
                Ok(()) if companion.kind == FileKind::Picture => summary.pictures += 1,
                Ok(()) => summary.texts += 1,
                Err(error) => summary.fail(error, 1),
            }
        }
        copies.save(&renderer.outputs).unwrap_or_else(|error| summary.fail(error, 1));
        interrupt.check()?;
        Ok(summary)
    }
}

/// Writes an album, and returns how many of its tracks the guard has lowered.
fn write(
    album: &[SurveyedTrack<'_>],
    grouping: Grouping,
    renderer: &Renderer<'_>,
    threads: usize,
    share: &mut ProgressShare<'_>,
) -> Result<usize> {
    let mut tracks = Vec::new();
    for &SurveyedTrack { job, origin, disc, .. } in album {
        let mut track = Track::open(job)?;
        track.origin = origin;
        track.disc = disc;
        track.must_be_whole = true;
        // The first is read at once, and to open one again can take a run of FFmpeg.
        tracks.push(if tracks.is_empty() { track } else { track.closed() });
    }
    tracks.iter().try_for_each(|track| track.job.make_folders())?;
    renderer.render_together(&tracks, grouping == Grouping::Albums, threads, share)
}

/// The track that could not be read, if nothing says that it is a part of the album: no album tag,
/// and no older output.
fn dispensable(album: &[SurveyedTrack<'_>], error: &Error) -> Option<usize> {
    let Unreadable(input) = error.downcast_ref()?;
    let index = album.iter().position(|track| track.job.input == *input)?;
    let has_name =
        album.iter().any(|it| it.origin.is_some_and(|it| it.source.album_name.is_some()));
    (!has_name && album[index].job.output.regular_file().is_none()).then_some(index)
}

fn label(album: &[SurveyedTrack<'_>]) -> String {
    let first = &album[0].job.input;
    let tracks = album.len();
    match first.path().and_then(Path::parent) {
        Some(folder) if tracks > 1 => format!("album of {tracks} tracks {}", folder.display()),
        _ => first.input_name(),
    }
}
