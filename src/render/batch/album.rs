//! Grouping a folder's tracks into albums, and splitting an album into programmes.

use super::survey::SurveyedTrack;
use super::walk::natural_order;
use crate::render::digest::Digest;
use crate::render::track::Track;
use std::collections::{HashMap, HashSet};
use std::hash::Hash;
use std::path::Path;

/// Splits one folder's tracks by their album tag, and sorts each album into playing order.
pub fn split(mut tracks: Vec<SurveyedTrack<'_>>) -> Vec<Vec<SurveyedTrack<'_>>> {
    tracks.sort_by(|a, b| natural_order(path_of(a), path_of(b)));
    let name_of = |track: &SurveyedTrack<'_>| track.facts()?.album_name;
    let names: HashSet<_> = tracks.iter().filter_map(name_of).collect();
    // A track whose tags are unknown might belong to any of them.
    let is_one = names.len() < 2 || tracks.iter().any(|track| track.source.is_err());
    let mut albums = grouped(tracks, |track| name_of(track).filter(|_| !is_one));
    albums.iter_mut().for_each(|album| sort_by_number(album));
    albums
}

fn path_of<'a>(track: &SurveyedTrack<'a>) -> &'a Path {
    track.job.input.path().unwrap_or(Path::new(""))
}

/// Sorts by disc and track number, but only if each track's pair is unique. Otherwise discs with no
/// disc number would be interleaved.
fn sort_by_number(album: &mut [SurveyedTrack<'_>]) {
    let position = |track: &SurveyedTrack<'_>| track.facts()?.position;
    if album.iter().filter_map(position).collect::<HashSet<_>>().len() == album.len() {
        album.sort_by_key(position);
    }
}

/// Groups `items` by `key`. The groups come in the order of their first items.
pub fn grouped<T, Key: Eq + Hash>(items: Vec<T>, key: impl Fn(&T) -> Key) -> Vec<Vec<T>> {
    let (mut groups, mut indices) = (Vec::new(), HashMap::new());
    for item in items {
        let index = *indices.entry(key(&item)).or_insert(groups.len());
        groups.resize_with(groups.len().max(index + 1), Vec::new);
        groups[index].push(item);
    }
    groups
}

/// A digest of the size and time of each track's file, in order. `None` for a single track.
pub fn digest(album: &[SurveyedTrack<'_>]) -> Option<Digest> {
    let file =
        |track: &SurveyedTrack<'_>| track.facts().map_or(String::new(), |it| it.file.to_string());
    (album.len() > 1).then(|| Digest::of(album.iter().map(file)))
}

/// Splits an album wherever the rate or the channels change.
pub fn programmes<'a>(tracks: &'a [Track<'a>]) -> impl Iterator<Item = &'a [Track<'a>]> {
    let layout = |track: &Track<'_>| {
        let spec = track.info.spec;
        (spec.rate_hz, spec.channels, spec.speakers().filter(|_| spec.channels > 2))
    };
    tracks.chunk_by(move |a, b| layout(a) == layout(b))
}
