//! What other threads ask of the audio thread, without locks.

use crossbeam_utils::atomic::AtomicCell;

#[derive(Default)]
pub struct Controls {
    pub bypass: AtomicCell<bool>,
    /// The listening level, on top of the filter's.
    pub volume_db: AtomicCell<f32>,
    /// A higher volume asks for more than the filter has room for, so peaks are then left to clip.
    pub clips_above_db: AtomicCell<f32>,
    /// A fall to make at once, and to undo gradually. The audio thread takes it.
    pub hold_db: AtomicCell<f32>,
    pub is_muted: AtomicCell<bool>,
    /// No program has played on the desktop for a while, so its streams are to close.
    pub should_sleep: AtomicCell<bool>,
}
