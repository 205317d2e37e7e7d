//! The queue between the audio thread and any other.

use ringbuf::traits::Split;
use ringbuf::{HeapCons, HeapProd, HeapRb};

/// Makes a ring buffer, and touches its pages so that the audio thread takes no page faults.
pub fn ring(samples: usize) -> (HeapProd<f32>, HeapCons<f32>) {
    let mut ring = HeapRb::new(samples);
    ring.push_iter(std::iter::repeat(0.0));
    ring.clear();
    ring.split()
}
