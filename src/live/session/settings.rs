//! What a session is asked to do.

use crate::audio::Place;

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
    /// A source that other programs record from.
    VirtualMicrophone,
    Nowhere,
}

pub struct SessionSettings {
    pub source: SoundSource,
    pub output: Output,
    /// Counted from 0. Empty for the usual ones.
    pub input_channels: Vec<usize>,
    pub rate_hz: Option<u32>,
    /// `None` to widen it as far as clean sound needs.
    pub buffer_frames: Option<u32>,
    pub reconnect: bool,
}
