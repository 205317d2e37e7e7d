//! How an output differs from its source.

use crate::audio::{Info, Length, SampleFormat, Spec};

/// An output starts where its source does. It may have another rate, and a tail.
pub struct Conversion {
    pub source: Info,
    pub spec: Spec,
    pub format: SampleFormat,
    pub length: Length,
}

impl Conversion {
    pub(super) fn rates(&self) -> Rates {
        Rates { from_hz: self.source.spec.rate_hz.into(), to_hz: self.spec.rate_hz.into() }
    }

    pub(super) fn adds_a_tail(&self) -> bool {
        let own = self.source.length.expected_frames().and_then(|it| self.rates().position(it));
        // A new rate rounds the length by up to a frame.
        own.zip(self.length.expected_frames()).is_some_and(|(own, all)| all.saturating_sub(own) > 1)
    }
}

#[derive(Clone, Copy)]
pub struct Rates {
    pub from_hz: u64,
    pub to_hz: u64,
}

impl Rates {
    /// The frame at the new rate that is nearest in time. `None` if no such number exists.
    pub fn position(self, frame: u64) -> Option<u64> {
        let scaled = u128::from(frame) * u128::from(self.to_hz) + u128::from(self.from_hz / 2);
        scaled.checked_div(self.from_hz.into())?.try_into().ok()
    }

    /// The new length of a stretch, such that it ends where a marker at its end does.
    pub fn length(self, start: u64, frames: u64) -> Option<u64> {
        Some(self.position(start.checked_add(frames)?)? - self.position(start)?)
    }
}
