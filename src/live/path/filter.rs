//! The filter on the audio thread, and the way by which another thread changes it.

use super::limiter::Limiter;
use crate::convolve::{Convolver, Crossfader};
use ringbuf::traits::{Consumer, Observer, Producer, Split};
use ringbuf::{HeapCons, HeapProd, HeapRb};

const CROSSFADE_SECONDS: f64 = 0.05;

/// Sends convolvers to a [`SwappableFilter`], and frees the old ones off the audio thread.
pub struct FilterSender {
    incoming: HeapProd<Convolver<f32>>,
    retired: HeapCons<Convolver<f32>>,
}

impl FilterSender {
    /// Frees retired convolvers, and returns whether another convolver can be sent.
    pub fn is_ready(&mut self) -> bool {
        self.retired.clear();
        !self.incoming.is_full()
    }

    /// Queues a convolver with the current one's channel counts. `is_ready` must be true first.
    pub fn send(&mut self, convolver: Convolver<f32>) {
        let sent = self.incoming.try_push(convolver);
        debug_assert!(sent.is_ok(), "it was not ready");
    }
}

pub struct SwappableFilter {
    fader: Crossfader<f32>,
    /// The newest convolver received during a crossfade. Any that it replaced are never heard.
    waiting: Option<Convolver<f32>>,
    incoming: HeapCons<Convolver<f32>>,
    retired: HeapProd<Convolver<f32>>,
    crossfade_frames: usize,
    /// Whether an old filter still rings.
    is_changing: bool,
    limiter: Limiter,
}

impl SwappableFilter {
    pub fn new(convolver: Convolver<f32>, rate_hz: u32) -> (Self, FilterSender) {
        let ((send, incoming), (retired, receive)) =
            (HeapRb::new(1).split(), HeapRb::new(2).split());
        let crossfade_frames = (CROSSFADE_SECONDS * f64::from(rate_hz)) as usize;
        let fader = Crossfader::new(convolver);
        let filter = Self {
            fader,
            waiting: None,
            incoming,
            retired,
            crossfade_frames,
            is_changing: false,
            limiter: Limiter::new(rate_hz),
        };
        (filter, FilterSender { incoming: send, retired: receive })
    }

    /// The numbers of input and output channels.
    pub fn channels(&self) -> (usize, usize) {
        (self.fader.current().input_channels(), self.fader.current().output_channels())
    }

    /// Filters one interleaved piece, whose largest magnitude is `input_peak`.
    pub fn process(&mut self, input: &[f32], input_peak: f32, output: &mut [f32]) {
        // Convolvers must not be freed on this thread, so `retired` needs room for two.
        if self.retired.is_empty() {
            let superseded = self.incoming.try_pop().and_then(|next| self.waiting.replace(next));
            let rung_out = self.fader.take_retired();
            self.is_changing &= rung_out.is_none();
            self.retired.push_iter(superseded.into_iter().chain(rung_out));
        }
        if let Some(next) = self.waiting.take() {
            let refusal = self.fader.change_to(next, self.crossfade_frames).err();
            self.is_changing = true;
            self.waiting = refusal.map(|refusal| refusal.next);
        }
        let fitted = self.fader.process_interleaved(input, output);
        debug_assert!(fitted.is_ok());
        let (_, outputs) = self.channels();
        self.limiter.apply(input_peak, output, outputs, self.is_changing);
    }
}
