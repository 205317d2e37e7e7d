//! The files that `play` takes, checked before any is heard, and given one layout.

use super::path::PIECE_FRAMES;
use crate::audio::speakers::channel_map;
use crate::audio::{AudioReader, Place, Source, Spec, check_picks, decode, report_non_finite};
use crate::simd::Planar;
use anyhow::{Context, Result, bail, ensure};

pub struct PlaylistEntry {
    pub place: Place,
    /// The open reader of a pipe. Files are reopened instead, so a long list holds none open.
    kept: Option<AudioReader>,
    pub spec: Spec,
    /// The channel map: the file's channel for each playlist channel, or `None` for silence.
    picks: Vec<Option<usize>>,
}

/// Opens the files. Also returns their common format: the channels of the widest, at the rate of the
/// first. `chosen` are the channels to use, counted from 0. Empty for all.
pub fn open_playlist(places: &[Place], chosen: &[usize]) -> Result<(Vec<PlaylistEntry>, Spec)> {
    let mut entries = Vec::new();
    for place in places {
        let reader = open(place).with_context(|| place.input_name())?;
        let spec = reader.info.spec;
        let kept = Some(reader).filter(|reader| reader.whole_source().is_none());
        entries.push(PlaylistEntry { place: place.clone(), kept, spec, picks: Vec::new() });
    }
    let widest = entries.iter().rev().map(|entry| entry.spec).max_by_key(|spec| spec.channels);
    let widest = widest.context("there is nothing to play")?;
    let mut all = Spec { rate_hz: entries[0].spec.rate_hz, ..widest };
    if !chosen.is_empty() {
        all = Spec { channels: chosen.len(), speaker_mask: None, ..all };
    }
    for entry in &mut entries {
        entry.picks = match chosen {
            [] => spread(entry.spec, all),
            _ => check_picks(chosen, entry.spec.channels)
                .map(|()| chosen.iter().copied().map(Some).collect()),
        }
        .with_context(|| entry.place.input_name())?;
    }
    Ok((entries, all))
}

impl PlaylistEntry {
    /// Gives its interleaved pieces to `take`, for as long as that returns true.
    pub fn decode(&mut self, mut take: impl FnMut(Vec<f32>) -> bool) -> Result<()> {
        let mut reader = self.kept.take().map_or_else(|| open(&self.place), Ok)?;
        let info = reader.info;
        ensure!(info.spec == self.spec, "it has changed since the start; play it again");
        let mut bytes = vec![0; PIECE_FRAMES * info.frame_bytes()];
        let mut planar = Planar::<f32>::zeroed(info.spec.channels, PIECE_FRAMES);
        let mut non_finite = 0;
        let mut frames = PIECE_FRAMES;
        while frames == PIECE_FRAMES {
            frames = reader.read(&mut bytes)?;
            non_finite += decode(info.encoding, &bytes[..frames * info.frame_bytes()], &mut planar);
            let mut samples = Vec::with_capacity(frames * self.picks.len());
            for frame in 0..frames {
                let sample = |pick: &Option<usize>| pick.map_or(0.0, |it| planar.row(it)[frame]);
                samples.extend(self.picks.iter().map(sample));
            }
            if !take(samples) {
                return Ok(());
            }
        }
        reader.report_flaws(&self.place.input_name());
        report_non_finite(&self.place.input_name(), non_finite);
        Ok(())
    }
}

fn open(place: &Place) -> Result<AudioReader> {
    AudioReader::new(Source::open(place)?)
}

/// The file's channel for each channel of `all`, by speaker. Mono feeds both front speakers.
fn spread(own: Spec, all: Spec) -> Result<Vec<Option<usize>>> {
    if own.channels == 1 {
        return Ok((0..all.channels).map(|channel| (channel < 2).then_some(0)).collect());
    }
    let channel_map = match channel_map(&own.positions(), &all.positions()) {
        Some(channel_map) => channel_map,
        None if own.channels == all.channels => (0..own.channels).collect(),
        None => bail!("its speakers are not among those of the other files; play it by itself"),
    };
    let source = |channel| channel_map.iter().position(|&target| target == channel);
    Ok((0..all.channels).map(source).collect())
}
