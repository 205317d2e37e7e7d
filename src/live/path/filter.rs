//! The filter on the audio thread, and the way by which another thread changes it.

use super::shared::Slot;
use crate::convolve::{Convolver, Crossfader};

pub const CROSSFADE_SECONDS: f32 = 0.05;

pub struct NextFilter {
    pub convolver: Convolver<f32>,
    /// How much it is expected to change the loudness.
    pub change_db: f32,
}

/// Convolvers come and go through this, so that none is freed on the audio thread.
#[derive(Default)]
struct Mailbox {
    next: Option<NextFilter>,
    retired: Option<Convolver<f32>>,
}

/// The other thread's end of a [`SwappableFilter`].
#[derive(Clone)]
pub struct FilterSender(Slot<Mailbox>);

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

pub struct SwappableFilter {
    pub fader: Crossfader<f32>,
    pub sender: FilterSender,
    crossfade_frames: usize,
    /// Whether an old filter still rings.
    pub is_changing: bool,
}

impl SwappableFilter {
    pub fn new(convolver: Convolver<f32>, rate_hz: u32) -> Self {
        Self {
            fader: Crossfader::new(convolver),
            sender: FilterSender(Slot::new(Mailbox::default())),
            crossfade_frames: (CROSSFADE_SECONDS * rate_hz as f32) as usize,
            is_changing: false,
        }
    }

    /// Starts to fade to a filter that has been sent, once the last change is over. If it has
    /// started, returns how much that filter is expected to change the loudness.
    pub fn take_next(&mut self) -> Option<f32> {
        self.sender.0.with(|mailbox| {
            if mailbox.retired.is_none() {
                mailbox.retired = self.fader.take_retired();
                self.is_changing &= mailbox.retired.is_none();
            }
            let NextFilter { convolver, change_db } = mailbox.next.take()?;
            let refusal = self.fader.change_to(convolver, self.crossfade_frames).err();
            self.is_changing = true;
            mailbox.next = refusal.map(|refusal| NextFilter { convolver: refusal.next, change_db });
            mailbox.next.is_none().then_some(change_db)
        })?
    }

    /// Filters one interleaved piece. What is not finite becomes zero.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) {
        let fitted = self.fader.process_interleaved(input, output);
        debug_assert!(fitted.is_ok());
        output.iter_mut().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0);
    }
}
