//! What a session is asked to do.

use crate::audio::Place;
use crate::live::system::StreamRole;

pub enum SoundSource {
    /// An input device by name or id, or `None` for the default.
    Microphone(Option<String>),
    /// All that the computer plays.
    Desktop,
    Files(Vec<Place>),
}

pub enum Output {
    /// An output device by name or id, or `None` for the default.
    Device(Option<String>),
    /// A source that other programs record from.
    VirtualMicrophone,
    Nowhere,
}

pub struct SessionSettings {
    pub source: SoundSource,
    pub output: Output,
    /// The input channels, counted from 0. Empty for all, or for the first two of a microphone.
    pub input_channels: Vec<usize>,
    pub rate_hz: Option<u32>,
    /// `None` for a default size that grows after dropouts.
    pub buffer_frames: Option<u32>,
    pub reconnect: bool,
}

impl SessionSettings {
    pub(super) fn role(&self) -> StreamRole {
        match (&self.source, &self.output) {
            (SoundSource::Desktop, _) => StreamRole::Desktop,
            (SoundSource::Files(_), _) => StreamRole::Files,
            (_, Output::VirtualMicrophone) => StreamRole::VirtualMicrophone,
            _ => StreamRole::Microphone,
        }
    }
}
