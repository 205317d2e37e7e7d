//! What a run of `live` or `play` is asked to do.

use crate::audio::Place;
use crate::audio::output::Outputs;
use crate::impulse::{Recipe, Sources};
use std::time::Duration;

pub enum SoundSource {
    /// `None` for the default device.
    Microphone(Option<String>),
    /// All that the computer plays.
    Desktop,
    Files(Vec<Place>),
}

pub enum Output {
    /// `None` for the default device.
    Device(Option<String>),
    Nowhere,
}

pub struct LiveSettings {
    pub source: SoundSource,
    pub output: Output,
    /// Counted from 0. Empty for the usual ones.
    pub input_channels: Vec<usize>,
    pub rate_hz: Option<u32>,
    /// `None` to widen it as far as clean sound needs.
    pub buffer_frames: Option<u32>,
    pub reconnect: bool,
    pub record: Option<Place>,
    pub outputs: Outputs,
    pub duration: Option<Duration>,
    pub volume_db: f64,
    pub recipe: Recipe,
    pub watch: Option<Sources>,
}
