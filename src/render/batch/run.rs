//! Running a batch. Each thread takes an album at a time, and an album gets threads in proportion
//! to its share of the remaining work.

use super::list::{make_folder, make_folder_for};
use super::summary::Summary;
use super::walk::FileKind;
use super::workers::map_on_threads;
use super::worklist::{Album, AlbumEntry, Grouping, Worklist};
use crate::audio::Interrupted;
use crate::audio::output::{commit, max_open_drafts};
use crate::lock::lock;
use crate::render::guarded::Rendered;
use crate::render::progress::ProgressShare;
use crate::render::renderer::{Assignment, Renderer};
use crate::render::track::Track;
use crate::text::counted;
use anyhow::Result;
use std::path::Path;
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

impl Worklist<'_> {
    /// Writes the albums and their companions. One that fails is reported, and the rest go on.
    pub fn run(self, renderer: &Renderer<'_>) -> Result<Summary> {
        make_folder(&self.batch.out_dir)?;
        let (cores, interrupt) = (renderer.settings.cores(), &renderer.outputs.interrupt);
        let weigh = |album: &Album<'_>| album.entries.iter().map(|it| it.job.weight()).sum::<u64>();
        let albums: Vec<_> = self.albums.iter().map(|album| (album, weigh(album))).collect();
        let weight_left = AtomicU64::new(albums.iter().map(|(_, weight)| weight).sum());
        renderer.progress.expect(weight_left.load(Relaxed));
        let (summary, max_open_drafts) = (Mutex::new(self.summary), max_open_drafts(cores));
        map_on_threads(cores, albums, |index, (album, weight)| {
            interrupt.check()?;
            renderer.progress.announce(format!(
                "{}/{} {}",
                index + 1,
                self.albums.len(),
                label(album)
            ));
            let threads = (cores as u64 * weight).div_ceil(weight_left.load(Relaxed)) as usize;
            let share = renderer.progress.share(weight);
            match write(album, self.grouping, renderer, threads, max_open_drafts, share) {
                Ok(written) => lock(&summary).add(written),
                Err(error) => {
                    interrupt.check()?;
                    lock(&summary).fail_album(error, album.entries.len());
                }
            }
            weight_left.fetch_sub(weight, Relaxed);
            Ok::<_, Interrupted>(())
        })?;
        let mut summary = *lock(&summary);
        for companion in self.companions {
            let written = make_folder_for(&companion.job)
                .and_then(|()| companion.write(&renderer.outputs, &self.batch.names));
            interrupt.check()?;
            match written {
                Ok(()) if companion.kind == FileKind::Picture => summary.pictures += 1,
                Ok(()) => summary.texts += 1,
                Err(error) => summary.fail(&error, 1),
            }
        }
        interrupt.check()?;
        Ok(summary)
    }
}

/// Writes an album. Its files take their names only once all of them are complete.
fn write(
    album: &Album<'_>,
    grouping: Grouping,
    renderer: &Renderer<'_>,
    threads: usize,
    max_open_drafts: usize,
    share: ProgressShare<'_>,
) -> Result<Summary> {
    let open = |&AlbumEntry { job, origin, disc, keeps_old_output }| {
        let mut track = Track::open(job)?;
        (track.origin, track.disc, track.keeps_old_output) = (origin, disc, keeps_old_output);
        Ok(if album.entries.len() > 1 { track.closed() } else { track })
    };
    let tracks = album.entries.iter().map(open).collect::<Result<Vec<_>>>()?;
    tracks.iter().try_for_each(|track| make_folder_for(track.job))?;
    let is_album = grouping == Grouping::Albums;
    let assignment = Assignment { tracks: &tracks, is_album, threads, max_open_drafts, share };
    let Rendered { drafts, lowered, warnings, .. } = renderer.render_together(assignment)?;
    commit(&drafts)?;
    warnings.iter().for_each(|warning| log::warn!("{warning}"));
    if album.replaces_another_album {
        log::warn!(
            "{}: it has replaced the output of another album, unless its album tag was changed; to keep both, give the folder above them as the input",
            label(album)
        );
    }
    let skipped = tracks.iter().filter(|track| track.keeps_old_output).count();
    let done = tracks.len() - skipped;
    let kept = || format!("{}: {} stayed as before", label(album), counted(skipped, "track"));
    match (skipped, album.are_kept_outputs_current) {
        (0, _) => {}
        (_, true) => {
            log::info!(
                "{}, at the same level as their new neighbours; --update also redoes what has changed",
                kept()
            )
        }
        (_, false) => log::warn!(
            "{}, perhaps at another level than the new, and with a click at a join; --update redoes the album whole",
            kept()
        ),
    }
    Ok(Summary { done, lowered, skipped, ..Summary::default() })
}

fn label(album: &Album<'_>) -> String {
    let (first, tracks) = (&album.entries[0].job.input, album.entries.len());
    match first.path().and_then(Path::parent) {
        Some(folder) if tracks > 1 => format!("album of {tracks} tracks {}", folder.display()),
        _ => first.input_name(),
    }
}
