//! The audio path with no device: what a sound server cannot show.

mod clocks;
mod sound;

use super::filter::{FilterSender, SwappableFilter};
use super::meters::Meters;
use super::processor::Processor;
use crate::convolve::Convolver;
use ringbuf::HeapProd;
use std::sync::Arc;

const RATE_HZ: u32 = 48_000;

/// A mono processor.
fn processor(
    taps: &[f32],
    meters: &Arc<Meters>,
    recording: Option<HeapProd<f32>>,
) -> (Processor, FilterSender) {
    let (filter, swapper) = SwappableFilter::new(Convolver::new(&[taps], 1).unwrap(), RATE_HZ);
    (
        Processor::new(
            filter,
            RATE_HZ,
            meters.clone(),
            recording.map(super::slot::Slot::new),
            None,
        ),
        swapper,
    )
}
