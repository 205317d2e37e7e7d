//! From a folder's files to its programmes.

use super::walk::natural_order;
use crate::render::job::Job;
use crate::render::track::Track;
use anyhow::Result;

/// By disc and number if every track has a number, and else by name.
pub fn open_in_order(jobs: &[Job]) -> Result<Vec<Track<'_>>> {
    if let [job] = jobs {
        return Ok(vec![Track::open(job)?]);
    }
    let mut tracks =
        jobs.iter().map(|job| Track::open(job).map(Track::closed)).collect::<Result<Vec<_>>>()?;
    tracks.sort_by(|a, b| natural_order(a.name.as_ref(), b.name.as_ref()));
    let positions = tracks.iter().map(|track| Ok(track.tags()?.position()));
    let positions = positions.collect::<Result<Option<Vec<_>>>>()?;
    let Some(positions) = positions else { return Ok(tracks) };
    let mut numbered: Vec<_> = positions.into_iter().zip(tracks).collect();
    numbered.sort_by_key(|(position, _)| *position);
    Ok(numbered.into_iter().map(|(_, track)| track).collect())
}

/// A change of rate or channels starts a new one.
pub fn programmes<'a>(tracks: &'a [Track<'a>]) -> impl Iterator<Item = &'a [Track<'a>]> {
    let layout = |track: &Track<'_>| {
        let spec = track.info.spec;
        (spec.rate_hz, spec.channels, spec.speakers().filter(|_| spec.channels > 2))
    };
    tracks.chunk_by(move |a, b| layout(a) == layout(b))
}

/// How many finished drafts each of these many albums may keep open, and so leave nothing behind
/// if the process is killed. It first raises the process's limit as far as it may.
#[cfg(unix)]
pub fn max_open_drafts(albums_at_once: usize) -> usize {
    use rustix::process::{Resource::Nofile, Rlimit, getrlimit, setrlimit};
    /// macOS refuses more than this, whatever its stated limit.
    const PORTABLE: u64 = 10_240;
    /// For the input, its tags, the spool, the current draft, and the process's own.
    const OTHERS: u64 = 16;
    let limit = getrlimit(Nofile);
    let is_higher =
        |wanted: Option<u64>| wanted.unwrap_or(u64::MAX) > limit.current.unwrap_or(u64::MAX);
    let mut wishes = [limit.maximum, Some(PORTABLE)].into_iter().filter(|&it| is_higher(it));
    let _ = wishes.any(|current| setrlimit(Nofile, Rlimit { current, ..limit }).is_ok());
    let files = getrlimit(Nofile).current.unwrap_or(PORTABLE).min(1 << 20);
    (files / albums_at_once as u64).saturating_sub(OTHERS) as usize
}

/// Drafts have names here anyway.
#[cfg(not(unix))]
pub fn max_open_drafts(_: usize) -> usize {
    0
}
