//! Grouping a folder's tracks into albums, and sibling folders into the discs of one.

use super::grouped::grouped;
use super::survey::SurveyedTrack;
use super::walk::natural_order;
use crate::render::digest::Digest;
use crate::render::stamp::Origin;
use std::collections::HashSet;
use std::path::{Path, PathBuf};

/// The tracks of one album in one folder, in playing order.
type Disc<'a> = Vec<SurveyedTrack<'a>>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Grouping {
    Tracks,
    /// The tracks of one folder and one album tag are filtered as one, and discs share a level.
    Albums,
}

/// The tracks of each album, in playing order. A track by itself is an album of one.
pub fn group(tracks: Vec<SurveyedTrack<'_>>, grouping: Grouping) -> Vec<Vec<SurveyedTrack<'_>>> {
    let albums = match grouping {
        Grouping::Tracks => tracks.into_iter().map(|track| vec![vec![track]]).collect(),
        Grouping::Albums => {
            join_discs(grouped(tracks, folder_of).into_iter().flat_map(split).collect())
        }
    };
    albums.into_iter().map(with_origins).collect()
}

/// The tracks of an album's discs, each with its disc and its origin.
fn with_origins(mut discs: Vec<Disc<'_>>) -> Vec<SurveyedTrack<'_>> {
    let of_all = (discs.len() > 1).then(|| digest(discs.iter().flatten()));
    for (disc, tracks) in discs.iter_mut().enumerate() {
        let album = (tracks.len() > 1).then(|| digest(tracks.iter()));
        for track in tracks {
            track.origin = track.facts().map(|source| Origin { source, album, discs: of_all });
            track.disc = disc;
        }
    }
    discs.into_iter().flatten().collect()
}

/// Splits one folder's tracks by their album tag, and sorts each album into playing order.
fn split(mut tracks: Vec<SurveyedTrack<'_>>) -> Vec<Disc<'_>> {
    tracks.sort_by(|a, b| natural_order(path_of(a), path_of(b)));
    let name_of = |track: &SurveyedTrack<'_>| track.facts()?.album_name;
    let names: HashSet<_> = tracks.iter().filter_map(name_of).collect();
    // A track whose tags are unknown might belong to any of them.
    let is_one = names.len() < 2 || tracks.iter().any(|track| track.source.is_err());
    let alone = |track: &SurveyedTrack<'_>| {
        (names.is_empty() && track.source.is_err() && !track.has_output)
            .then(|| path_of(track).to_owned())
    };
    let mut albums = grouped(tracks, |track| (name_of(track).filter(|_| !is_one), alone(track)));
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

/// Joins the albums of sibling folders that have one name and one artist, as the discs of one.
fn join_discs(albums: Vec<Disc<'_>>) -> Vec<Vec<Disc<'_>>> {
    let name_among_siblings = |(index, disc): &(usize, Disc<'_>)| {
        let name = disc.iter().find_map(|track| track.facts()?.album_name);
        let above = folder_of(&disc[0]).and_then(|folder| Some(folder.parent()?.to_owned()));
        name.zip(above).ok_or(*index)
    };
    let mut joined = Vec::new();
    for namesakes in grouped(albums.into_iter().enumerate().collect(), name_among_siblings) {
        let mut discs: Vec<_> = namesakes.into_iter().map(|(_, disc)| disc).collect();
        if discs.len() > 1 {
            discs.iter_mut().flatten().for_each(SurveyedTrack::learn_artist);
        }
        joined.extend(grouped(discs, |disc| main_artist(disc)));
    }
    joined
}

/// The artist of most of the tracks. A compilation with no album artist has none.
fn main_artist(disc: &[SurveyedTrack<'_>]) -> Option<Digest> {
    let artists = disc.iter().filter_map(|track| track.facts()?.album_artist).collect();
    let mut groups = grouped(artists, |&artist| artist).into_iter();
    groups.find(|group| 2 * group.len() > disc.len()).map(|group| group[0])
}

fn folder_of(track: &SurveyedTrack<'_>) -> Option<PathBuf> {
    Some(std::path::absolute(track.job.input.path()?).ok()?.parent()?.to_owned())
}

/// A digest of the size and time of each track's file, in order.
fn digest<'a>(tracks: impl Iterator<Item = &'a SurveyedTrack<'a>>) -> Digest {
    Digest::of(tracks.map(|track| track.facts().map_or(String::new(), |it| it.file.to_string())))
}
