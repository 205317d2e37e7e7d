//! State that an audio thread uses, and that outlives it.

use crossbeam_utils::atomic::AtomicCell;
use std::sync::Arc;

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
