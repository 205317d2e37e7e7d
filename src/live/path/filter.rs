//! The filter on the audio thread, and the way by which another thread changes it.

use crate::convolve::{Convolver, Crossfader};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

pub const CROSSFADE_SECONDS: f32 = 0.05;

pub struct NextFilter {
    pub convolver: Convolver<f32>,
    /// How much it is expected to change the loudness.
    pub change_db: f32,
}

/// Sends convolvers to a [`SwappableFilter`], and frees the old ones off the audio thread.
pub struct FilterSender {
    incoming: HeapProd<NextFilter>,
    retired: HeapCons<Convolver<f32>>,
}

impl FilterSender {
    /// Frees retired convolvers, and returns whether another convolver can be sent.
    pub fn is_ready(&mut self) -> bool {
        self.retired.clear();
        !self.incoming.is_full()
    }

    /// Queues a filter with the current one's channel counts. `is_ready` must be true first.
    pub fn send(&mut self, next: NextFilter) {
        let sent = self.incoming.try_push(next);
        debug_assert!(sent.is_ok(), "it was not ready");
    }
}

pub struct SwappableFilter {
    fader: Crossfader<f32>,
    /// The newest convolver received during a crossfade. Any that it replaced are never heard.
    waiting: Option<NextFilter>,
    incoming: HeapCons<NextFilter>,
    retired: HeapProd<Convolver<f32>>,
    crossfade_frames: usize,
    /// Whether an old filter still rings.
    pub is_changing: bool,
}

impl SwappableFilter {
    pub fn new(convolver: Convolver<f32>, rate_hz: u32) -> (Self, FilterSender) {
        let ((send, incoming), (retired, receive)) =
            (HeapRb::new(1).split(), HeapRb::new(2).split());
        let crossfade_frames = (CROSSFADE_SECONDS * rate_hz as f32) as usize;
        let fader = Crossfader::new(convolver);
        let filter =
            Self { fader, waiting: None, incoming, retired, crossfade_frames, is_changing: false };
        (filter, FilterSender { incoming: send, retired: receive })
    }

    pub fn current(&self) -> &Convolver<f32> {
        self.fader.current()
    }

    /// The numbers of input and output channels.
    pub fn channels(&self) -> (usize, usize) {
        (self.current().input_channels(), self.current().output_channels())
    }

    /// Starts to fade to a filter that has been sent, once the last change is over. If it has
    /// started, returns how much that filter is expected to change the loudness.
    pub fn take_next(&mut self) -> Option<f32> {
        // Convolvers must not be freed on this thread, so `retired` needs room for two.
        if self.retired.is_empty() {
            let superseded = self.incoming.try_pop().and_then(|next| self.waiting.replace(next));
            let rung_out = self.fader.take_retired();
            self.is_changing &= rung_out.is_none();
            self.retired.push_iter(superseded.map(|it| it.convolver).into_iter().chain(rung_out));
        }
        let NextFilter { convolver, change_db } = self.waiting.take()?;
        let refusal = self.fader.change_to(convolver, self.crossfade_frames).err();
        self.is_changing = true;
        self.waiting = refusal.map(|refusal| NextFilter { convolver: refusal.next, change_db });
        self.waiting.is_none().then_some(change_db)
    }

    /// Filters one interleaved piece. What is not finite becomes zero.
    pub fn process(&mut self, input: &[f32], output: &mut [f32]) {
        let fitted = self.fader.process_interleaved(input, output);
        debug_assert!(fitted.is_ok());
        output.iter_mut().filter(|sample| !sample.is_finite()).for_each(|sample| *sample = 0.0);
    }
}
