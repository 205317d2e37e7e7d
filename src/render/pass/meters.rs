//! Measuring the loudness of each track as it goes through a pass.

use crate::audio::loudness::{Loudness, LoudnessMeter};
use crate::audio::{Encoding, FileType, Spec};
use crate::impulse::Normalize;
use crate::render::album::Album;
use crate::render::settings::{Clip, Settings};
use anyhow::Result;

/// What a pass measures.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Metering {
    Nothing,
    Outputs,
    /// The outputs, as they will be once clamped to full scale.
    ClampedOutputs,
    InputsAndOutputs,
}

/// A meter for each track in turn.
pub struct TrackMeters {
    spec: Spec,
    ceiling: f64,
    done: Vec<Loudness>,
    current: LoudnessMeter,
}

impl Metering {
    /// The outputs are measured if any input has ReplayGain, which its output is then to have too.
    pub fn needed_by(album: &Album<'_>, is_one_pipe: bool) -> Result<Self> {
        let Settings { tags, file_type, clip, .. } = album.renderer.settings;
        let has_no_room = file_type == FileType::Wav && is_one_pipe;
        let mut needs_replay_gain = false;
        for track in album.tracks.iter().filter(|_| tags && !has_no_room) {
            needs_replay_gain = needs_replay_gain || track.tags()?.has_replay_gain;
        }
        Ok(match album.renderer.recipe.level.normalize {
            Some(Normalize::Loudness) => Self::InputsAndOutputs,
            _ if !needs_replay_gain => Self::Nothing,
            _ if clip == Clip::Clamp && !album.is_float() => Self::ClampedOutputs,
            _ => Self::Outputs,
        })
    }

    pub fn of_inputs(self, spec: Spec) -> Option<TrackMeters> {
        (self == Self::InputsAndOutputs).then(|| TrackMeters::new(spec, f64::INFINITY))
    }

    pub fn of_outputs(self, spec: Spec) -> Option<TrackMeters> {
        let ceiling = if self == Self::ClampedOutputs { 1.0 } else { f64::INFINITY };
        (self != Self::Nothing).then(|| TrackMeters::new(spec, ceiling))
    }
}

impl TrackMeters {
    fn new(spec: Spec, ceiling: f64) -> Self {
        Self { spec, ceiling, done: Vec::new(), current: LoudnessMeter::new(spec, ceiling) }
    }

    /// Tracks come in order, and none is left out.
    pub fn add(&mut self, track: usize, encoding: Encoding, bytes: &[u8]) {
        if track > self.done.len() {
            let next = LoudnessMeter::new(self.spec, self.ceiling);
            self.done.push(std::mem::replace(&mut self.current, next).finish());
        }
        self.current.add(encoding, bytes);
    }

    pub fn finish(mut self) -> Vec<Loudness> {
        self.done.push(self.current.finish());
        self.done
    }
}
