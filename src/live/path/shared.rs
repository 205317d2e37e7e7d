//! How other threads reach the audio thread, without locks.

use crossbeam_utils::atomic::AtomicCell;
use ringbuf::traits::Split;
use ringbuf::{HeapCons, HeapProd, HeapRb};
use std::sync::Arc;

/// What is asked of the audio thread. All the sessions of a run share one bypass and one volume.
#[derive(Default)]
pub struct Controls {
    pub bypass: Arc<AtomicCell<bool>>,
    /// The listening level, on top of the filter's.
    pub volume_db: Arc<AtomicCell<f32>>,
    /// A higher volume asks for more than the filter has room for, so peaks are then left to clip.
    pub clips_above_db: AtomicCell<f32>,
    /// A fall to make at once, and to undo gradually. The audio thread takes it.
    pub hold_db: AtomicCell<f32>,
    pub is_muted: AtomicCell<bool>,
    /// No program on the desktop plays surround, so the server has made any that there is.
    pub is_upmixed: AtomicCell<bool>,
    /// No program has played on the desktop for a while, so its streams are to close.
    pub should_sleep: AtomicCell<bool>,
}

/// Holds a callback's state outside its stream, so that it outlives a lost device. Neither side
/// ever waits for the other.
pub struct Slot<T>(Arc<AtomicCell<Option<Box<T>>>>);

impl<T> Slot<T> {
    pub fn new(state: T) -> Self {
        Self(Arc::new(AtomicCell::new(Some(Box::new(state)))))
    }

    /// Runs `work` on the state. Returns `None` at once if another thread is using the state.
    pub fn with<R>(&self, work: impl FnOnce(&mut T) -> R) -> Option<R> {
        let mut state = self.0.take()?;
        let result = work(&mut state);
        self.0.store(Some(state));
        Some(result)
    }
}

impl<T> Clone for Slot<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

/// Makes a ring buffer, and touches its pages so that the audio thread takes no page faults.
pub fn ring(samples: usize) -> (HeapProd<f32>, HeapCons<f32>) {
    let mut ring = HeapRb::new(samples);
    ring.push_iter(std::iter::repeat(0.0));
    ring.clear();
    ring.split()
}
