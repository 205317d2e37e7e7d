//! The way by which another thread changes the filter on the audio thread.

use super::shared::Slot;
use crate::convolve::Convolver;

pub const CROSSFADE_SECONDS: f32 = 0.05;

pub struct NextFilter {
    pub convolver: Convolver<f32>,
    /// How much it is expected to change the loudness.
    pub change_db: f32,
}

/// Convolvers come and go through this, so that none is freed on the audio thread.
#[derive(Default)]
pub struct Mailbox {
    pub next: Option<NextFilter>,
    pub retired: Option<Convolver<f32>>,
}

/// The other thread's end of a [`Mailbox`].
pub struct FilterSender(pub(super) Slot<Mailbox>);

impl FilterSender {
    /// Sends a filter with the current one's channel counts, in place of any that still waits.
    pub fn send(&self, next: NextFilter) {
        let mut next = Some(next);
        while self.0.with(|mailbox| std::mem::swap(&mut mailbox.next, &mut next)).is_none() {
            std::thread::yield_now();
        }
    }

    /// Frees a convolver that has rung out. Call it often, as later changes wait for it.
    pub fn free_retired(&self) {
        self.0.with(|mailbox| mailbox.retired.take());
    }
}
