//! A programme: tracks that are filtered as one stream, with the engine that filters them.

use super::engines::Engine;
use super::track::Track;
use crate::audio::Spec;
use std::ops::Range;
use std::sync::Arc;

pub struct Programme<'a> {
    pub tracks: &'a [Track<'a>],
    /// The index of its first track in the album.
    pub first_track: usize,
    /// The output's rate, channels and speakers.
    pub spec: Spec,
    pub engine: Arc<Engine>,
}

impl<'a> Programme<'a> {
    /// Splits an album where a new disc starts, and wherever the rate or the channels change.
    pub fn split(tracks: &'a [Track<'a>]) -> impl Iterator<Item = &'a [Track<'a>]> {
        let layout = |track: &Track<'_>| {
            let spec = track.info.spec;
            (track.disc, spec.rate_hz, spec.channels, spec.speakers().filter(|_| spec.channels > 2))
        };
        tracks.chunk_by(move |a, b| layout(a) == layout(b))
    }

    /// Each of its tracks by itself. That is the same only for sound from a spool.
    pub fn each_track(&self) -> impl Iterator<Item = Self> {
        self.tracks.chunks(1).zip(self.first_track..).map(|(tracks, first_track)| Self {
            tracks,
            first_track,
            engine: self.engine.clone(),
            ..*self
        })
    }

    /// The indices of its tracks in the album.
    pub fn indices(&self) -> Range<usize> {
        self.first_track..self.first_track + self.tracks.len()
    }

    /// Its relative cost, for progress.
    pub fn weight(&self) -> u64 {
        self.tracks.iter().map(|track| track.job.weight()).sum()
    }
}
